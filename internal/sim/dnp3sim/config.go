// Package dnp3sim is the outstation's side of DNP3, for tests and simulated
// meters. It does the protocol; a [Config] supplies the device.
//
//	o := dnp3sim.New(dnp3sim.Config{Address: 7, Database: db})
//	server := simline.New(dnp3sim.NewBus(o).Serve)
package dnp3sim

import (
	"sync"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// Database holds a device's present values. Groups are the static ones.
type Database interface {
	// Indexes lists, in order, the points that a read of the whole group
	// returns. Nil means that the device does not know the group.
	Indexes(group uint8) []uint16
	// Default returns the variation to answer with when none is named.
	Default(group uint8, index uint16) uint8
	// Point returns a value as it is to appear in the variation, which is never
	// 0, or false if there is no such point. Set its Flags. A value too large for
	// a signed variation is clipped and flagged; a counter rolls over.
	Point(group, variation uint8, index uint16) (dnp3app.Object, bool)
}

// Command is one CROB (group 12) or analog output (group 41).
type Command struct {
	Function         dnp3app.Function // with Select, only check the command
	Group, Variation uint8
	Index            uint16
	Value            float64 // of an analog output

	Code, Count uint8 // of a CROB
	On, Off     time.Duration
}

// Config describes an outstation. Only Database is required.
//
// Its functions and the Database are called with Lock held, and may call the
// Outstation's methods, which never take Lock.
type Config struct {
	Address  uint16
	Database Database
	// Lock is held while a request is handled, so that a response is one
	// snapshot. Nil: a lock of the outstation's own.
	Lock sync.Locker
	// Class0 names the points of class 0, by ranges or AllPoints. Variation 0
	// means the default. Nil: all points of the usual groups.
	Class0 func() []dnp3app.Header

	// Intercept sees each request first, confirmations too. If it returns false,
	// the request is lost.
	Intercept func(request dnp3app.Fragment) bool
	// Unsupported functions are answered with IINNoFunction.
	Unsupported []dnp3app.Function
	// Check returns the indications that refuse one object header, or 0.
	Check func(function dnp3app.Function, header dnp3app.Header) (iin uint16)
	// Indications returns the bits that the device adds to each response, such
	// as IINConfigCorrupt.
	Indications func() uint16

	// Control checks or carries out a command, and returns its status. Nil:
	// controls are not supported. Likewise for the next five.
	Control func(Command) (status uint8)
	// Freeze freezes the counters that a header names.
	Freeze func(header dnp3app.Header, andClear bool) (iin uint16)
	// FreezeAt is told of a freeze at a time, for each header.
	FreezeAt func(at time.Time, interval time.Duration, header dnp3app.Header) (iin uint16)
	// Write takes any object written but the time and the restart bit.
	Write func(group, variation uint8, o dnp3app.Object) (iin uint16)
	// AssignClass moves the events of the points that a header names.
	AssignClass func(class uint8, header dnp3app.Header) (iin uint16)
	// Restart is told of a restart request, and returns the delay to answer
	// with. The outstation restarts once it has answered.
	Restart func(cold bool) time.Duration
	// Clock and SetClock replace the outstation's own clock. Times are its wall
	// clock, as if that were UTC.
	Clock    func() time.Time
	SetClock func(time.Time)

	// MaxRequest is the longest request that is not ignored, and MaxFragment the
	// longest fragment sent. Zero: 2048.
	MaxRequest, MaxFragment int
	// MaxCROBs and MaxSetpoints limit one message. Zero: no limit.
	MaxCROBs, MaxSetpoints int
	// SelectTimeout is how long a selection holds. Nil: 5 s.
	SelectTimeout func() time.Duration
	// FragmentGap, if not nil, sends the fragments of an answer this far apart,
	// and asks to confirm only those with events. Otherwise each but the last
	// waits for its confirmation.
	FragmentGap func() time.Duration
	// ConfirmTimeout is the wait for a confirmation. Zero: 5 s.
	ConfirmTimeout time.Duration
	// RefuseGaps answers a header that names a missing point with no data at
	// all, rather than with the points that exist. Both set IINParameter.
	RefuseGaps bool
	// MirrorCounts answers qualifiers 07 and 08 in kind, not with a range.
	MirrorCounts bool
	// LinkConfirm sends confirmed link frames, without waiting for the ACK.
	LinkConfirm bool

	// Capacity returns how many events fit the buffer of e's group and class.
	// Nil: 1000.
	Capacity func(e Event) int
	// KeepOldest drops the new event on overflow, not the oldest.
	KeepOldest bool
	// NoClassBits never indicates waiting events.
	NoClassBits bool
	// Unsolicited supports unsolicited responses. Without it, enabling them is
	// accepted and does nothing, unless it is listed as Unsupported.
	Unsolicited bool

	// Files, if not nil, serves file transfers.
	Files *Files
	// Quirks are those at the start. See [Outstation.SetQuirks].
	Quirks Quirks
}
