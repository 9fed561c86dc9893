package em920

import (
	"context"
	"time"

	"github.com/gridpoll/gridpoll/meters/internal/satecdnp3"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
)

// OptionsSetup holds the device options.
type OptionsSetup struct {
	// NonActivePower derives reactive power from apparent and active power, not
	// apparent power from the other two.
	NonActivePower bool
	// EnergyRoll is where energies wrap: 1e8, 1e9, 1e10 or 1e11 Wh.
	EnergyRoll    float64
	EndOfBilling  EndOfBilling
	TariffControl TariffControl
	Tariffs       int // 1 to 8; of no effect with TariffsByCalendar
	LEDTest       bool
	// LEDPulse is 0.01 to 0.4 secondary Wh or varh a pulse, in hundredths.
	LEDPulse float64
	// After an outage of ForgivenessOutage (up to 900 s) or longer, demands are
	// not recorded for ForgivenessDelay (up to 60 min).
	ForgivenessDelay, ForgivenessOutage time.Duration
}

// EndOfBilling says what may end a billing period, and so reset its maximum demands.
type EndOfBilling struct{ Monthly, Communications, Manual bool }

// TariffControl is what selects the tariff: one of the constants, or the number
// (1 to 10) of the first of the digital inputs that do.
type TariffControl int

// The tariff controls that are not inputs.
const (
	TariffsByCalendar       TariffControl = 0
	TariffsByCommunications TariffControl = -1
)

var optionsSetup = satecdnp3.Struct("options setup", func(s *OptionsSetup) []setting.Field {
	endings := map[int]EndOfBilling{}
	for bits := range 8 {
		endings[bits] = EndOfBilling{bits&1 != 0, bits&2 != 0, bits&4 != 0}
	}
	controls := map[int]TariffControl{0: TariffsByCalendar, 0x4000: TariffsByCommunications}
	for input := range 10 {
		controls[0x0100+input] = TariffControl(input + 1)
	}
	return []setting.Field{
		setting.Bind(48, "NonActivePower", &s.NonActivePower, setting.Switch()),
		setting.Bind(49, "EnergyRoll", &s.EnergyRoll, setting.From(2, 1e8, 1e9, 1e10, 1e11)),
		setting.Bind(51, "EndOfBilling", &s.EndOfBilling, setting.Codes(endings)),
		setting.Bind(52, "TariffControl", &s.TariffControl, setting.Codes(controls)),
		setting.Bind(53, "Tariffs", &s.Tariffs, setting.Between(1, 8)),
		setting.Bind(55, "LEDTest", &s.LEDTest, setting.Switch()),
		setting.Bind(56, "LEDPulse", &s.LEDPulse, setting.Decimal(-2, 0.01, 0.4)),
		setting.Bind(58, "ForgivenessDelay", &s.ForgivenessDelay, setting.Duration(time.Minute, 0, time.Hour)),
		setting.Bind(59, "ForgivenessOutage", &s.ForgivenessOutage, setting.Duration(time.Second, 0, 900*time.Second)),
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
