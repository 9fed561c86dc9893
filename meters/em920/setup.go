package em920

import (
	"context"

	"github.com/gridpoll/gridpoll/meters/internal/satecdnp3"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// BasicSetup is how the meter is installed.
type BasicSetup struct {
	Wiring      satec.Wiring
	PTRatio     float64 // 1 to 6500, in tenths
	PTSecondary int     // 50 to 480 V, line to line
	// The CT primaries are 1 to 20000 A.
	CTPrimary, I4CTPrimary int
	NominalFrequency       int // 50 or 60 Hz
	// The maximum demand load currents, to which TDD refers, are 0 to 20000 A.
	LoadCurrent, I4LoadCurrent int
}

var basicSetup = satecdnp3.Struct("basic setup", func(s *BasicSetup) []setting.Field {
	return []setting.Field{
		setting.Bind(0, "Wiring", &s.Wiring, satecdnp3.Wiring(model)),
		setting.Bind(1, "PTRatio", &s.PTRatio, setting.Decimal(-1, 1, 6500)),
		setting.Bind(2, "PTSecondary", &s.PTSecondary, setting.Between(50, 480)),
		setting.Bind(ctPrimary, "CTPrimary", &s.CTPrimary, setting.Between(1, 20000)),
		setting.Bind(i4CTPrimary, "I4CTPrimary", &s.I4CTPrimary, setting.Between(1, 20000)),
		setting.Bind(17, "NominalFrequency", &s.NominalFrequency, setting.OneOf(50, 60)),
		setting.Bind(24, "LoadCurrent", &s.LoadCurrent, setting.Between(0, 20000)),
		setting.Bind(25, "I4LoadCurrent", &s.I4LoadCurrent, setting.Between(0, 20000)),
	}
})

// ReadBasicSetup reads the basic setup.
func (m *Meter) ReadBasicSetup(ctx context.Context) (BasicSetup, error) {
	return basicSetup.Read(ctx, m.core)
}

// WriteBasicSetup writes the basic setup.
func (m *Meter) WriteBasicSetup(ctx context.Context, setup BasicSetup) error {
	return basicSetup.Write(ctx, m.core, setup)
}

var demandSetup = satecdnp3.Demands(10, 1, 2, 3, 5, 10, 15, 30, 60)

// ReadDemandSetup reads the demand setup.
func (m *Meter) ReadDemandSetup(ctx context.Context) (satec.DemandSetup, error) {
	return demandSetup.Read(ctx, m.core)
}

// WriteDemandSetup writes the demand setup.
func (m *Meter) WriteDemandSetup(ctx context.Context, setup satec.DemandSetup) error {
	return demandSetup.Write(ctx, m.core, setup)
}
