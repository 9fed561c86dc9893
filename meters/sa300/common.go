// Code generated from em920/common.go by go generate ./meters/internal/satec. DO NOT EDIT.

package sa300

import (
	"context"
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/satec"
	"github.com/gridpoll/gridpoll/meters/internal/satecmap"
)

// Meter is one meter. It is safe for concurrent use.
//
// Each method that changes the meter checks its model first, and is never
// repeated. Its error matches one of gridpoll.ErrNotSent, gridpoll.ErrRefused and
// gridpoll.ErrOutcomeUnknown.
//
// Each Write method sends only the registers that differ from the meter's, and
// none unless all of those are in range. Read a setup, change it and write it back.
type Meter struct{ core *satec.Meter }

var _ interface {
	meters.Meter
	meters.Identifier
	meters.Clock
	meters.RelaySwitch
	meters.RelayPulser
	meters.Eraser
	meters.EventSource
} = (*Meter)(nil)

func newMeter(model *satec.Model, client *dnp3.Client, config satec.Config) (*Meter, error) {
	core, err := satec.New(model, client, config)
	if err != nil {
		return nil, err
	}
	return &Meter{core}, nil
}

// Points implements [meters.Meter].
func (m *Meter) Points(ctx context.Context) ([]meters.Point, error) { return m.core.Points(ctx) }

// Read implements [meters.Meter]. It asks for 32-bit values, whatever the
// meter's default variations are.
func (m *Meter) Read(ctx context.Context, names ...meters.Quantity) ([]meters.Reading, error) {
	return m.core.Read(ctx, names...)
}

// ReadClass0 returns the measurements and states that are assigned to class 0.
// They come in the variations set in the meter, so they may be coarse or clipped.
func (m *Meter) ReadClass0(ctx context.Context) ([]meters.Reading, error) {
	return m.core.ReadClass0(ctx)
}

// Events implements [meters.EventSource] by polling. Classes 1 to 3 come as
// changes, and class 0 as reports. A wrong model or a refused poll ends it.
func (m *Meter) Events(ctx context.Context, handle func(meters.Event) error) error {
	return m.core.Events(ctx, handle)
}

// Close implements [meters.Meter]. It leaves the client's line open.
func (m *Meter) Close() error { return m.core.Close() }

// Identity implements [meters.Identifier].
func (m *Meter) Identity(ctx context.Context) (meters.Identity, error) { return m.core.Identity(ctx) }

// ActivePort returns the number, from 1, of the port that the meter is reached on.
func (m *Meter) ActivePort(ctx context.Context) (int, error) { return m.core.ActivePort(ctx) }

// ReadDiagnostics returns the self-check alarms that are raised, such as "diagnostic.ram".
func (m *Meter) ReadDiagnostics(ctx context.Context) ([]meters.Quantity, error) {
	return m.core.ReadDiagnostics(ctx)
}

// ClearDiagnostics clears the named self-check alarms, or with no names all that are raised.
func (m *Meter) ClearDiagnostics(ctx context.Context, names ...meters.Quantity) error {
	return m.core.ClearDiagnostics(ctx, names...)
}

// ReadClock implements [meters.Clock], in the client's zone.
func (m *Meter) ReadClock(ctx context.Context) (time.Time, error) { return m.core.ReadClock(ctx) }

// SetClock implements [meters.Clock], allowing for the line's measured delay.
func (m *Meter) SetClock(ctx context.Context, t time.Time) error { return m.core.SetClock(ctx, t) }

// SetRelay implements [meters.RelaySwitch]. The meter's own setpoints leave the
// relay alone until [Meter.RestoreRelay].
func (m *Meter) SetRelay(ctx context.Context, relay int, on bool) error {
	return m.core.SetRelay(ctx, relay, on)
}

// PulseRelay implements [meters.RelayPulser]. The width is at least 500 ms.
func (m *Meter) PulseRelay(ctx context.Context, relay int, width time.Duration) error {
	return m.core.PulseRelay(ctx, relay, width)
}

// RestoreRelay hands a relay back to the meter's own setpoints.
func (m *Meter) RestoreRelay(ctx context.Context, relay int) error {
	return m.core.RestoreRelay(ctx, relay)
}

// EraseEnergy sets all energies to zero.
func (m *Meter) EraseEnergy(ctx context.Context) error { return m.core.Erase(ctx, satec.Energy) }

// EraseMaxDemands resets all maximum demands.
func (m *Meter) EraseMaxDemands(ctx context.Context) error {
	return m.core.Erase(ctx, satec.MaxDemands)
}

// ErasePowerDemands resets the demands of power.
func (m *Meter) ErasePowerDemands(ctx context.Context) error {
	return m.core.Erase(ctx, satec.PowerDemands)
}

// EraseVoltAmpereDemands resets the demands of voltage, current and any harmonics.
func (m *Meter) EraseVoltAmpereDemands(ctx context.Context) error {
	return m.core.Erase(ctx, satec.VoltAmpereDemands)
}

// EraseMinMax resets the minima and maxima.
func (m *Meter) EraseMinMax(ctx context.Context) error { return m.core.Erase(ctx, satec.MinMax) }

// EraseCounters sets all pulse counters to zero.
func (m *Meter) EraseCounters(ctx context.Context) error { return m.core.Erase(ctx, satec.Counters) }

// EraseCounter sets one pulse counter, numbered from 1, to zero.
func (m *Meter) EraseCounter(ctx context.Context, counter int) error {
	return m.core.EraseCounter(ctx, counter)
}

// FreezeCounters copies the energies and pulse counters to their ".frozen" points.
func (m *Meter) FreezeCounters(ctx context.Context) error { return m.core.Freeze(ctx, dnp3.FreezeOnly) }

// FreezeAndEraseCounters freezes the energies and pulse counters, then sets all
// of them to zero.
func (m *Meter) FreezeAndEraseCounters(ctx context.Context) error {
	return m.core.Freeze(ctx, dnp3.FreezeAndClear)
}

// Restart restarts the meter, and returns without waiting for it.
func (m *Meter) Restart(ctx context.Context) error { return m.core.Restart(ctx) }

// Wiring is a wiring mode. It prints as the vendor's name for it.
type Wiring = satecmap.Wiring

// The wiring modes.
const (
	Wiring3OP2  = satecmap.Wiring3OP2  // three wires, open delta, two CTs
	Wiring4LN3  = satecmap.Wiring4LN3  // four wires, three PTs, line-to-neutral readings
	Wiring3DIR2 = satecmap.Wiring3DIR2 // three wires, direct, two CTs
	Wiring4LL3  = satecmap.Wiring4LL3  // four wires, three PTs, line-to-line readings
	Wiring3OP3  = satecmap.Wiring3OP3  // three wires, open delta, three CTs
	Wiring3LN3  = satecmap.Wiring3LN3  // four wires, two PTs, line-to-neutral readings
	Wiring3LL3  = satecmap.Wiring3LL3  // four wires, two PTs, line-to-line readings
)

// DNPSetup holds the DNP3 options:
//
//	BinaryVariation       int           // defaults, by number: 1 or 2
//	BinaryEventVariation  int           // 1 or 2
//	CounterVariation      int           // 1, 2, 5 or 6
//	FrozenVariation       int           // 1, 2, 5, 6, 9 or 10
//	CounterEventVariation int           // 1, 2, 5 or 6
//	AnalogVariation       int           // 1 to 4
//	AnalogEventVariation  int           // 1 to 4
//	Scaling               bool          // spreads each 16-bit analog value over its range
//	Slots                 EventSlots    // a change resets all event setpoints
//	SelectTimeout         time.Duration // 2 to 30 s
//	FragmentInterval      time.Duration // 50 to 500 ms
//	TimeSyncPeriod        time.Duration // up to 24 h
//
// The EM920 and the SA300 also have these, which stay zero on the PM296:
//
//	RemapEvents  bool    // numbers events by setpoint, not by point
//	CounterScale int     // divides 16-bit counters: 1, 10, 100 or 1000
//	VoltageScale int     // the full scale of Scaling: 60 to 828 secondary volts
//	CurrentScale float64 // likewise, in secondary amperes
type DNPSetup = satec.DNPSetup

// EventSlots shares out at most 64 event setpoints among the types of point:
//
//	Analog, Binary, Counter int
type EventSlots = satec.EventSlots

// ReadDNPSetup reads the DNP3 options.
func (m *Meter) ReadDNPSetup(ctx context.Context) (DNPSetup, error) { return m.core.ReadDNPSetup(ctx) }

// WriteDNPSetup writes the DNP3 options.
func (m *Meter) WriteDNPSetup(ctx context.Context, setup DNPSetup) error {
	return m.core.WriteDNPSetup(ctx, setup)
}

// EventSetpoint makes events from one point. The zero value makes none.
//
//	Point     meters.Quantity // a quantity or a native address; read back as an address
//	Enabled   bool
//	Class     int             // 1 to 3
//	Trigger   Trigger
//	Threshold float64         // in the point's unit
//	Log       bool            // also record the events in the meter; not on the SA300
type EventSetpoint = satec.EventSetpoint

// Trigger is what makes an event.
type Trigger = satec.Trigger

// The triggers.
const (
	OnChange = satec.OnChange // a change by more than the threshold
	OnOver   = satec.OnOver   // rising over the threshold, and returning
	OnUnder  = satec.OnUnder  // falling under it, and returning
)

// ReadEventSetup reads the event setpoints. They are allocated to analog, binary
// and counter points, in that order, by the Slots of the [DNPSetup].
func (m *Meter) ReadEventSetup(ctx context.Context) ([]EventSetpoint, error) {
	return m.core.ReadEventSetup(ctx)
}

// WriteEventSetup writes the first len(setpoints) event setpoints.
func (m *Meter) WriteEventSetup(ctx context.Context, setpoints []EventSetpoint) error {
	return m.core.WriteEventSetup(ctx, setpoints)
}

// Class0Range is a run of points in the answer to a class 0 poll:
//
//	Variation    dnp3.Variation // such as dnp3.AnalogInput.Static(3)
//	First, Count int            // a Count of 0 leaves the range unused
type Class0Range = satec.Class0Range

// ReadClass0Setup reads the 32 ranges of class 0.
func (m *Meter) ReadClass0Setup(ctx context.Context) ([]Class0Range, error) {
	return m.core.ReadClass0Setup(ctx)
}

// WriteClass0Setup writes the first len(ranges) ranges of class 0.
func (m *Meter) WriteClass0Setup(ctx context.Context, ranges []Class0Range) error {
	return m.core.WriteClass0Setup(ctx, ranges)
}

// Link is the settings of a serial port that both ends must agree on:
//
//	Protocol  Protocol
//	Interface Interface
//	Address   int
//	Baud      int
//	Framing   Framing
type Link = satec.Link

// Protocol is what a port speaks. It is a string.
type Protocol = satec.Protocol

// The protocols that all models speak.
const (
	DNP3      = satec.DNP3
	ModbusRTU = satec.ModbusRTU
)

// Interface is a port's medium. It is a string.
type Interface = satec.Interface

// The interfaces that all models have.
const (
	RS232 = satec.RS232
	RS422 = satec.RS422
	RS485 = satec.RS485
)

// Framing is the data bits, parity and stop bits of a character. It is a string.
type Framing = satec.Framing

// The framings that all models have.
const (
	Framing8N1 = satec.Framing8N1
	Framing8E1 = satec.Framing8E1
)

// ReadPortSetup reads the setup of a serial port, numbered from 1.
func (m *Meter) ReadPortSetup(ctx context.Context, port int) (PortSetup, error) {
	return portSetup(port).Read(ctx, m.core)
}

// WritePortSetup writes the setup of a serial port, its Link last and in one
// message. If it is the [Meter.ActivePort], open the meter anew afterwards.
func (m *Meter) WritePortSetup(ctx context.Context, port int, setup PortSetup) error {
	return portSetup(port).Write(ctx, m.core, setup)
}
