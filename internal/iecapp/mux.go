// Package iecapp is the application layer that IEC 60870-5-101 and -104 share.
// It pairs answers with calls, queues everything else for a listener, and tells
// the link what it may acknowledge.
//
// A link hands each ASDU to its [Mux], and carries a [Client]'s requests as a
// [Link]. Package station puts the procedures on top of a Client.
package iecapp

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/gate"
	"github.com/gridpoll/gridpoll/internal/line"
)

// Profile describes a link to its [Mux].
type Profile struct {
	Format     asdu.Format
	Originator uint8
	// Network is set for 104, where a request dies with its connection. A 101
	// station keeps its answers through a break.
	Network bool
	// Polled is set for unbalanced 101, where data waits in two classes to be fetched.
	Polled bool
	// Timeout is the default of [Settings.Timeout].
	Timeout time.Duration
	// Window is how many ASDUs a station may send unacknowledged. Zero: one.
	Window int
	// MaxHold is how long a station safely waits for an acknowledgement. Zero: for good.
	MaxHold time.Duration
	// Line returns the line in use.
	Line func() *line.Line
	// Review, if not nil, is called with no lock held when [Mux.Held] may have
	// a new answer.
	Review func()
}

// Mux holds the stations behind one 104 connection or one 101 link address.
type Mux struct {
	profile Profile
	breaks  atomic.Uint64

	mu       sync.Mutex // guards the rest, and every station and call
	stations []*station
	byCommon map[uint16]*station
	up       bool
	cause    error // why the link is down
	orphaned bool  // the last session ended while it owed an answer
	health
	received   uint64    // ASDUs so far
	receivedAt time.Time // of the latest
	holding    int       // stations with held events
	full       int       // stations whose queue is at its limit
	controls   int       // that have their callers
	changed    Signal    // a queue has shrunk, or a call needs it to
	scratch    asdu.ASDU
	lent       asdu.ASDU // decodes into a caller's buffer
}

// station is the state that all clients of one common address share.
type station struct {
	mux       *Mux
	common    uint16
	restarts  atomic.Uint64
	selecting gate.Gate // held from a select to the answer to its execute
	reach     line.Reach

	clock asdu.Clock
	heard uint64  // the mux's count at this station's latest ASDU
	calls []*Call // oldest first
	spare *Call
	queue queue

	habits        habits
	selections    map[uint32]selectionRecord // by object address
	mirrorsSelect bool                       // it leaves S/E as it is in a confirmation
}

// NewMux returns the application layer of one link.
func NewMux(profile Profile) *Mux {
	return &Mux{profile: profile, byCommon: map[uint16]*station{}}
}

// Format returns the link's field sizes.
func (m *Mux) Format() asdu.Format { return m.profile.Format }

// Deliver takes an ASDU that has just arrived and returns its cause. It never
// blocks: a link bounds the queues by pausing while [Mux.Full].
func (m *Mux) Deliver(data []byte, now time.Time) asdu.Cause {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.received, m.receivedAt = m.received+1, now
	header, err := m.profile.Format.DecodeHeader(data)
	if err != nil {
		m.profile.Line().Count.BadFrames.Add(1)
		for _, s := range m.stations { // there is no telling whose it was
			s.push(Event{Kind: Malformed, Err: err})
		}
		return 0
	}
	s := m.byCommon[header.Common]
	if s == nil {
		s = m.byCommon[m.profile.Format.Broadcast()]
	}
	if s == nil {
		m.profile.Line().Log(slog.LevelWarn, "no client for this common address", slog.String("asdu", header.String()))
		for _, s := range m.stations {
			s.noteStray(&asdu.ASDU{Header: header})
		}
	} else {
		s.receive(data, header)
	}
	return header.Cause
}

func (s *station) receive(data []byte, header asdu.Header) {
	m := s.mux
	a := &m.scratch
	if room := s.room(header); room != nil {
		m.lent.Objects, a = room, &m.lent
		defer func() { m.lent.Objects = nil }()
	}
	s.heard = m.received
	s.reach.Answered()
	malformed := m.profile.Format.Decode(a, data, &s.clock)
	if malformed != nil {
		m.profile.Line().Count.BadFrames.Add(1)
	}
	s.observe(a)
	switch then := s.answer(a, data, malformed); {
	case then == usedUp:
	case malformed != nil:
		s.push(Event{Kind: Malformed, ASDU: asdu.ASDU{Header: a.Header}, Err: malformed})
	case then == asRefreshed:
		s.push(Event{Kind: Data, ASDU: a.Clone(), account: refreshed})
	default:
		s.push(Event{Kind: Data, ASDU: a.Clone()})
	}
}

// observe notes what an ASDU says about the station itself.
func (s *station) observe(a *asdu.ASDU) {
	switch {
	case a.Test:
	case a.Type == asdu.EndOfInitialization:
		s.restarts.Add(1)
		s.clock.Set(time.Time{})
	case a.Type == asdu.ClockSync && a.Cause == asdu.Spontaneous && a.Common == s.common:
		if len(a.Objects) == 1 && a.Objects[0].Time.Valid() {
			s.clock.Set(a.Objects[0].Time.At)
		}
	}
}

func (s *station) generation() uint64 { return s.mux.breaks.Load() + s.restarts.Load() }

// Gap records that the link has lost an ASDU, which may have been anyone's.
func (m *Mux) Gap(cause error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, s := range m.stations {
		s.push(Event{Kind: Lost, Err: cause})
		for _, c := range s.calls {
			if c.state != unsent && !c.procedure.settled[c.state] && !c.IsControl() {
				c.flaw = cause
			}
		}
	}
}

func (m *Mux) review() {
	if m.profile.Review != nil {
		m.profile.Review()
	}
}
