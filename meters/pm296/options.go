package pm296

import (
	"context"

	"github.com/gridpoll/gridpoll/meters/internal/satecdnp3"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
)

// OptionsSetup holds the user-selectable options.
type OptionsSetup struct {
	// NonActivePower derives reactive power from apparent and active power, not
	// apparent power from the other two.
	NonActivePower bool
	// EnergyRoll is where energies wrap: a power of ten from 1e7 to 1e12 Wh.
	EnergyRoll    float64
	PhaseEnergy   bool
	AnalogOutputs OutputRange
	// Expander must be NoOutput unless one is connected, or the meter garbles its line.
	Expander OutputRange
	// Battery and ThermalDemand can only be read.
	Battery, ThermalDemand bool
}

// OutputRange is the current of analog outputs.
type OutputRange uint8

// The output ranges.
const (
	NoOutput OutputRange = iota
	Output0To20mA
	Output4To20mA
	Output0To1mA
	OutputPlusMinus1mA
)

var optionsSetup = satecdnp3.Struct("options setup", func(s *OptionsSetup) []setting.Field {
	ranges := setting.From(0, NoOutput, Output0To20mA, Output4To20mA, Output0To1mA, OutputPlusMinus1mA)
	return []setting.Field{
		setting.Bind(92, "NonActivePower", &s.NonActivePower, setting.Switch()),
		setting.Bind(93, "EnergyRoll", &s.EnergyRoll, setting.From(0, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12)),
		setting.Bind(94, "PhaseEnergy", &s.PhaseEnergy, setting.Switch()),
		setting.Bind(95, "AnalogOutputs", &s.AnalogOutputs, ranges),
		setting.Bind(96, "Expander", &s.Expander, ranges),
		setting.Bind(97, "Battery", &s.Battery, setting.ReadOnly(setting.Switch())),
		setting.Bind(99, "ThermalDemand", &s.ThermalDemand, setting.ReadOnly(setting.Switch())),
	}
})

// ReadOptionsSetup reads the options.
func (m *Meter) ReadOptionsSetup(ctx context.Context) (OptionsSetup, error) {
	return optionsSetup.Read(ctx, m.core)
}

// WriteOptionsSetup writes the options.
func (m *Meter) WriteOptionsSetup(ctx context.Context, setup OptionsSetup) error {
	return optionsSetup.Write(ctx, m.core, setup)
}
