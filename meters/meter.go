// Package meters is the vocabulary that all power meters share: one set of
// quantity names, base units and quality flags, whatever the vendor or protocol.
//
// Package catalog opens a [Meter]. What a meter can do beyond being read is in
// small optional interfaces, reached by a type assertion: [Identifier],
// [InstallationReader], [AlarmReader], [Clock], [RelaySwitch], [RelayPulser],
// [RelayRestorer], [Eraser] and [EventSource]. A method that a unit cannot carry
// out, on its protocol or with its options, returns an error that matches
// [errors.ErrUnsupported].
package meters

import (
	"context"
	"fmt"
	"time"
)

// Meter is a power meter. It is safe for concurrent use.
type Meter interface {
	// Points lists every measurement and status point, named as this unit is
	// wired. Several addresses may carry one quantity.
	Points(ctx context.Context) ([]Point, error)

	// Read returns one reading for each name, in order. A name is a quantity or
	// a native address. No names means those of [Standard] that the unit offers.
	//
	// A quantity that this unit lacks, or that its wiring makes meaningless,
	// comes back not good, with NaN. An error means that the meter could not be
	// read. Reading changes nothing in the meter.
	Read(ctx context.Context, names ...Quantity) ([]Reading, error)

	// Close releases the meter. Later calls fail.
	Close() error
}

// Identity says which unit a meter is.
type Identity struct {
	Vendor   string   `json:"vendor"`
	Model    string   `json:"model"`  // as the vendor writes it, such as "PM130EH"
	Serial   string   `json:"serial"` // empty if the meter does not tell
	Firmware string   `json:"firmware"`
	Options  []string `json:"options,omitempty"`
}

// Identifier is a meter that can say which unit it is.
type Identifier interface {
	Identity(ctx context.Context) (Identity, error)
}

// Clock is a meter whose clock can be read and set. The clock runs in the zone
// that the meter was opened with.
type Clock interface {
	ReadClock(ctx context.Context) (time.Time, error)
	// SetClock sets the clock so that it would have read t at the call.
	SetClock(ctx context.Context, t time.Time) error
}

// RelaySwitch is a meter whose relays can be held. Relays are numbered from 1,
// as in the quantity "relay.1".
type RelaySwitch interface {
	// SetRelay operates (on) or releases the relay, and leaves it so. On a
	// [RelayRestorer], either state overrides the meter's own control of the relay.
	SetRelay(ctx context.Context, relay int, on bool) error
}

// RelayPulser is a meter that can operate a relay for a while.
type RelayPulser interface {
	PulseRelay(ctx context.Context, relay int, width time.Duration) error
}

// RelayRestorer is a meter on which [RelaySwitch.SetRelay] forces a relay, on or
// off, so that the meter's own setpoints no longer move it.
type RelayRestorer interface {
	// RestoreRelay hands the relay back to the meter's setpoints, which may switch
	// it at once.
	RestoreRelay(ctx context.Context, relay int) error
}

// Eraser is a meter whose accumulated values can be reset. They are lost for good.
type Eraser interface {
	EraseEnergy(ctx context.Context) error
	EraseMaxDemands(ctx context.Context) error
	EraseMinMax(ctx context.Context) error
}

// ModelError means that the device at an address is not the expected model.
// Nothing was decoded from it and nothing was written to it.
type ModelError struct {
	Want string
	Got  string // as much as the device gave away
}

// Error names both models.
func (e *ModelError) Error() string {
	return fmt.Sprintf("wrong model: expected %s, found %s", e.Want, e.Got)
}
