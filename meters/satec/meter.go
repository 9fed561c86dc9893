// Package satec holds the types that SATEC meters share. The meters themselves
// are in packages pm296, em920, sa300 and pm130.
package satec

import (
	"context"

	"github.com/gridpoll/gridpoll/meters"
)

// Meter is what the PM296, the EM920 and the SA300 all do, over DNP3. Methods may
// be added, so do not implement it.
//
// Each method that changes the meter checks its model first, and is never
// repeated. Its error matches one of gridpoll.ErrNotSent, gridpoll.ErrRefused and
// gridpoll.ErrOutcomeUnknown.
//
// Each Write method, here and on the models, sends only the registers that differ
// from the meter's, and none unless all of those are in range. Read a setup,
// change it and write it back. If the meter takes only a part, the error matches
// gridpoll.ErrOutcomeUnknown and lists that part.
type Meter interface {
	// Read asks for 32-bit values, whatever the meter's default variations are.
	// Close leaves the client's line open.
	meters.Meter
	// ReadClass0 returns the measurements and states that are assigned to class 0.
	// They come in the variations set in the meter, so they may be coarse or clipped.
	ReadClass0(ctx context.Context) ([]meters.Reading, error)
	// Events polls. Classes 1 to 3 come as changes, and class 0 as reports. A wrong
	// model, or the refusal of all three classes, ends it.
	meters.EventSource

	meters.Identifier
	// ActivePort returns the number, from 1, of the port that the meter is reached on.
	ActivePort(ctx context.Context) (int, error)
	// ReadDiagnostics returns the self-check alarms that are raised, such as "diagnostic.ram".
	ReadDiagnostics(ctx context.Context) ([]meters.Quantity, error)
	// ClearDiagnostics clears the named alarms, or with no names all that are raised.
	ClearDiagnostics(ctx context.Context, names ...meters.Quantity) error

	// The clock runs in the client's zone. SetClock allows for the line's delay.
	meters.Clock
	// Restart restarts the meter, and returns without waiting for it.
	Restart(ctx context.Context) error

	// After SetRelay, the meter's own setpoints leave the relay alone.
	meters.RelaySwitch
	// A pulse lasts at least 500 ms.
	meters.RelayPulser
	// RestoreRelay hands a relay back to the meter's own setpoints.
	RestoreRelay(ctx context.Context, relay int) error

	meters.Eraser
	// ErasePowerDemands resets the demands of power.
	ErasePowerDemands(ctx context.Context) error
	// EraseVoltAmpereDemands resets the demands of voltage, current and any harmonics.
	EraseVoltAmpereDemands(ctx context.Context) error
	// EraseCounters sets all pulse counters to zero.
	EraseCounters(ctx context.Context) error
	// EraseCounter sets one pulse counter, numbered from 1, to zero.
	EraseCounter(ctx context.Context, counter int) error
	// FreezeCounters copies the energies and pulse counters to their ".frozen" points.
	FreezeCounters(ctx context.Context) error
	// FreezeAndEraseCounters freezes the energies and pulse counters, then sets all
	// of them to zero.
	FreezeAndEraseCounters(ctx context.Context) error

	// ReadDNPSetup reads the DNP3 options.
	ReadDNPSetup(ctx context.Context) (DNPSetup, error)
	// WriteDNPSetup writes the DNP3 options.
	WriteDNPSetup(ctx context.Context, setup DNPSetup) error
	// ReadEventSetup reads the event setpoints. They are allocated to analog, binary
	// and counter points, in that order, by the Slots of the DNPSetup.
	ReadEventSetup(ctx context.Context) ([]EventSetpoint, error)
	// WriteEventSetup writes the first len(setpoints) event setpoints. It refuses
	// more of a type than the DNPSetup has Slots for.
	WriteEventSetup(ctx context.Context, setpoints []EventSetpoint) error
	// ReadClass0Setup reads the 32 ranges of class 0.
	ReadClass0Setup(ctx context.Context) ([]Class0Range, error)
	// WriteClass0Setup writes the first len(ranges) ranges of class 0.
	WriteClass0Setup(ctx context.Context, ranges []Class0Range) error
}
