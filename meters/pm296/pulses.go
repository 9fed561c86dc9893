package pm296

import (
	"context"
	"errors"

	"github.com/gridpoll/gridpoll/meters/internal/satecdnp3"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
)

// InputSetup allocates the digital inputs. Those not allocated are status inputs.
type InputSetup struct {
	// The meter adds the synchronizing inputs to the Pulse inputs.
	Pulse, DemandSync, TimeSync Inputs
}

// Inputs is a set of digital inputs. Input 1 is at index 0.
type Inputs [12]bool

var inputs = setting.Codec[Inputs]{
	Size: 1,
	Decode: func(raw []int) (set Inputs) {
		for i := range set {
			set[i] = raw[0]>>i&1 != 0
		}
		return set
	},
	Encode: func(set Inputs, raw []int) error {
		raw[0] = 0
		for i, allocated := range set {
			if allocated {
				raw[0] |= 1 << i
			}
		}
		return nil
	},
}

var inputSetup = satecdnp3.Struct("input setup", func(s *InputSetup) []setting.Field {
	return []setting.Field{
		setting.Bind(131, "Pulse", &s.Pulse, inputs),
		setting.Bind(133, "DemandSync", &s.DemandSync, inputs),
		setting.Bind(134, "TimeSync", &s.TimeSync, inputs),
	}
})

// ReadInputSetup reads the allocation of the digital inputs.
func (m *Meter) ReadInputSetup(ctx context.Context) (InputSetup, error) {
	return inputSetup.Read(ctx, m.core)
}

// WriteInputSetup writes the allocation of the digital inputs.
func (m *Meter) WriteInputSetup(ctx context.Context, setup InputSetup) error {
	return inputSetup.Write(ctx, m.core, setup)
}

// PulsingRelay is a relay's use as a pulse output. While it has a Source, its
// setpoints are disabled and it refuses controls.
type PulsingRelay struct {
	Source PulseSource
	// PerPulse is the Wh, varh or VAh of one pulse: whole thousands, up to
	// 9,999,000. It is 0 for a Source that is no energy.
	PerPulse float64
}

// PulseSource is what a relay pulses for.
type PulseSource uint8

// The sources of pulses.
const (
	NoPulses PulseSource = iota
	PulseActiveImport
	PulseActiveExport
	PulseActiveTotal
	PulseReactiveImport
	PulseReactiveExport
	PulseReactiveTotal
	PulseApparent
	PulseDemandInterval // at the start of each power demand interval
)

var pulsingSetup = satecdnp3.Array("pulsing setup", 768, 6, setting.Record(2, func(r *PulsingRelay) []setting.Field {
	return []setting.Field{
		setting.Bind(0, "Source", &r.Source, setting.From(0, NoPulses, PulseActiveImport, PulseActiveExport, PulseActiveTotal,
			PulseReactiveImport, PulseReactiveExport, PulseReactiveTotal, PulseApparent, PulseDemandInterval)),
		setting.Bind(1, "PerPulse", &r.PerPulse, setting.Decimal(3, 0, 9_999_000)),
	}
}).Checked(func(r PulsingRelay) error {
	if r.PerPulse != 0 && (r.Source == NoPulses || r.Source == PulseDemandInterval) {
		return errors.New("a Source that is no energy needs a PerPulse of 0")
	}
	return nil
}))

// ReadPulsingSetup reads the 6 relays' pulse outputs.
func (m *Meter) ReadPulsingSetup(ctx context.Context) ([]PulsingRelay, error) {
	return pulsingSetup.Read(ctx, m.core)
}

// WritePulsingSetup writes the first len(relays) of the 6 relays' pulse outputs.
func (m *Meter) WritePulsingSetup(ctx context.Context, relays []PulsingRelay) error {
	return satecdnp3.WriteList(ctx, m.core, pulsingSetup, relays)
}

// PulseCounter is what one of the counters counts.
type PulseCounter struct {
	Input    int // 1 to 12, or 0 for none
	PerPulse int // 1 to 9999
}

var counterSetup = satecdnp3.Array("counter setup", 832, 16, setting.Record(2, func(c *PulseCounter) []setting.Field {
	return []setting.Field{
		setting.Bind(0, "Input", &c.Input, setting.Between(0, 12)),
		setting.Bind(1, "PerPulse", &c.PerPulse, setting.Between(1, 9999)),
	}
}))

// ReadCounterSetup reads the 16 pulse counters' setups.
func (m *Meter) ReadCounterSetup(ctx context.Context) ([]PulseCounter, error) {
	return counterSetup.Read(ctx, m.core)
}

// WriteCounterSetup writes the first len(counters) of the 16 pulse counters' setups.
func (m *Meter) WriteCounterSetup(ctx context.Context, counters []PulseCounter) error {
	return satecdnp3.WriteList(ctx, m.core, counterSetup, counters)
}
