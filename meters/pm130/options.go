package pm130

import (
	"context"

	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// LEDTest is what the energy LED pulses for, at 10,000 pulses a kilowatt-hour.
type LEDTest uint8

// The test modes of the energy LED.
const (
	LEDTestOff LEDTest = iota
	LEDTestActive
	LEDTestReactive
)

// OptionsSetup is the device options.
type OptionsSetup struct {
	// NonActivePower derives Q from S and P, instead of S from P and Q.
	NonActivePower bool
	// EnergyRoll is where energies wrap: a power of ten from 1e7 to 1e12 Wh.
	EnergyRoll      float64
	PhaseEnergy     bool // count the energy of each phase
	LEDTest         LEDTest
	StartingVoltage float64 // 1.5 to 5 % of full scale, in steps of 0.1
	HighResolution  bool
}

// The offsets of the options that scaling depends on.
const startingVoltageAt, resolutionAt = 11, 14

func (s *OptionsSetup) fields(dialect) setting.Fields {
	return setting.Fields{
		setting.Bind(0, "NonActivePower", &s.NonActivePower, setting.Switch()),
		setting.Bind(1, "EnergyRoll", &s.EnergyRoll, setting.From(0, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12)),
		setting.Bind(2, "PhaseEnergy", &s.PhaseEnergy, setting.Switch()),
		setting.Bind(10, "LEDTest", &s.LEDTest, setting.Between(LEDTestOff, LEDTestReactive)),
		setting.Bind(startingVoltageAt, "StartingVoltage", &s.StartingVoltage, setting.Decimal(-1, 1.5, 5)),
		setting.Bind(resolutionAt, "HighResolution", &s.HighResolution, setting.Switch()),
	}
}

// ReadOptionsSetup reads the device options.
func (m *Meter) ReadOptionsSetup(ctx context.Context) (s OptionsSetup, err error) {
	err = m.readGroup(ctx, pm130map.Options, s.fields)
	return s, err
}

// WriteOptionsSetup writes the device options.
func (m *Meter) WriteOptionsSetup(ctx context.Context, s OptionsSetup) error {
	return m.writeGroup(ctx, pm130map.Options, s.fields)
}

// ScaleSetup is the full scales of 16-bit values, on the transformers' secondaries.
type ScaleSetup struct {
	Voltage int     // 60 to 828 V
	Current float64 // 1 to 10 A, in steps of 0.1
}

func (s *ScaleSetup) fields(dialect) setting.Fields {
	return setting.Fields{
		setting.Bind(0, "Voltage scale", &s.Voltage, setting.Between(60, 828)),
		setting.Bind(1, "Current scale", &s.Current, setting.Decimal(-1, 1, 10)),
	}
}

// ReadScaleSetup reads the data scales.
func (m *Meter) ReadScaleSetup(ctx context.Context) (s ScaleSetup, err error) {
	err = m.readGroup(ctx, pm130map.Scales, s.fields)
	return s, err
}

// WriteScaleSetup writes the data scales.
func (m *Meter) WriteScaleSetup(ctx context.Context, s ScaleSetup) error {
	return m.writeGroup(ctx, pm130map.Scales, s.fields)
}
