package sa300

import (
	"context"

	"github.com/gridpoll/gridpoll/meters/internal/satecdnp3"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// BasicSetup is how the unit is installed.
type BasicSetup struct {
	Wiring   satec.Wiring
	PT, V4PT PT
	// The x inputs are the wide-range ones.
	CT, I4CT, IxCT, I4xCT CT
	NominalDCVoltage      int  // 10 to 300 V
	NominalFrequency      int  // 50 or 60 Hz
	ReversePhaseOrder     bool // CBA, not ABC
}

// PT is a voltage transformer.
type PT struct {
	Ratio     float64 // 1 to 6500, in tenths
	Secondary int     // 10 to 690 V
}

// CT is a current transformer.
type CT struct {
	Primary   int // 1 to 10000 A
	Secondary int // 1 or 5 A
	// LoadCurrent is the maximum demand load current, to which TDD refers: 0 to 10000 A.
	LoadCurrent int
}

var basicSetup = satecdnp3.Struct("basic setup", func(s *BasicSetup) []setting.Field {
	fields := []setting.Field{
		setting.Bind(0, "Wiring", &s.Wiring, satecdnp3.Wiring(model)),
		setting.Bind(16, "NominalDCVoltage", &s.NominalDCVoltage, setting.Between(10, 300)),
		setting.Bind(17, "NominalFrequency", &s.NominalFrequency, setting.OneOf(50, 60)),
		setting.Bind(18, "ReversePhaseOrder", &s.ReversePhaseOrder, setting.Switch()),
	}
	pt := func(at int, name string, pt *PT) {
		fields = append(fields,
			setting.Bind(at, name+".Ratio", &pt.Ratio, setting.Decimal(-1, 1, 6500)),
			setting.Bind(at+1, name+".Secondary", &pt.Secondary, setting.Between(10, 690)))
	}
	ct := func(at, loadAt int, name string, ct *CT) {
		fields = append(fields,
			setting.Bind(at, name+".Primary", &ct.Primary, setting.Between(1, 10000)),
			setting.Bind(at+1, name+".Secondary", &ct.Secondary, setting.OneOf(1, 5)),
			setting.Bind(loadAt, name+".LoadCurrent", &ct.LoadCurrent, setting.Between(0, 10000)))
	}
	pt(1, "PT", &s.PT)
	pt(v4PTRatio, "V4PT", &s.V4PT)
	ct(ctPrimary, 24, "CT", &s.CT)
	ct(i4CTPrimary, 25, "I4CT", &s.I4CT)
	ct(ixCTPrimary, 26, "IxCT", &s.IxCT)
	ct(i4xCTPrimary, 27, "I4xCT", &s.I4xCT)
	return fields
})

// ReadBasicSetup reads the basic setup.
func (m *Meter) ReadBasicSetup(ctx context.Context) (BasicSetup, error) {
	return basicSetup.Read(ctx, m.core)
}

// WriteBasicSetup writes the basic setup.
func (m *Meter) WriteBasicSetup(ctx context.Context, setup BasicSetup) error {
	return basicSetup.Write(ctx, m.core, setup)
}

var demandSetup = satecdnp3.Demands(48, 1, 2, 5, 10, 15, 30, 60)

// ReadDemandSetup reads the demand setup.
func (m *Meter) ReadDemandSetup(ctx context.Context) (satec.DemandSetup, error) {
	return demandSetup.Read(ctx, m.core)
}

// WriteDemandSetup writes the demand setup.
func (m *Meter) WriteDemandSetup(ctx context.Context, setup satec.DemandSetup) error {
	return demandSetup.Write(ctx, m.core, setup)
}

// OptionsSetup holds the device options.
type OptionsSetup struct {
	// NonActivePower derives reactive power from apparent and active power, not
	// apparent power from the other two.
	NonActivePower bool
	// EnergyRoll is where energies wrap: a power of ten from 1e7 to 1e12 Wh.
	EnergyRoll float64
	// LEDPulse is 0.01 to 100 secondary Wh or varh a pulse, in hundredths.
	LEDPulse float64
	// LowDCThreshold lights the LED for a low DC voltage: 1 to 100 %, in tenths.
	LowDCThreshold float64
}

var optionsSetup = satecdnp3.Struct("options setup", func(s *OptionsSetup) []setting.Field {
	return []setting.Field{
		setting.Bind(48, "NonActivePower", &s.NonActivePower, setting.Switch()),
		setting.Bind(49, "EnergyRoll", &s.EnergyRoll, setting.From(0, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12)),
		setting.Bind(56, "LEDPulse", &s.LEDPulse, setting.Decimal(-2, 0.01, 100)),
		setting.Bind(57, "LowDCThreshold", &s.LowDCThreshold, setting.Decimal(-1, 1, 100)),
	}
})

// ReadOptionsSetup reads the device options.
func (m *Meter) ReadOptionsSetup(ctx context.Context) (OptionsSetup, error) {
	return optionsSetup.Read(ctx, m.core)
}

// WriteOptionsSetup writes the device options.
func (m *Meter) WriteOptionsSetup(ctx context.Context, setup OptionsSetup) error {
	return optionsSetup.Write(ctx, m.core, setup)
}
