package pm130

import (
	"cmp"
	"context"
	"time"

	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// BasicSetup is how the meter is connected, and its demand periods.
type BasicSetup struct {
	Wiring           satec.Wiring
	PTRatio          float64 // 1 to 6500, in steps of 0.1
	PTFactor         int     // multiplies PTRatio: 1 or 10
	CTPrimary        int     // 1 to 50,000 A
	NominalFrequency int     // 25, 50, 60 or 400 Hz

	PowerDemandPeriod      time.Duration // 1, 2, 3, 5, 10, 15, 20, 30 or 60 minutes; zero: pulses at input 1
	PowerDemandBlocks      int           // in the sliding window: 1 to 15
	VoltAmpereDemandPeriod time.Duration // whole seconds, up to 30 minutes
	LoadCurrent            int           // the maximum demand load current, for TDD: up to 50,000 A; zero: CTPrimary
}

func (s *BasicSetup) fields(dialect) setting.Fields {
	factor := setting.OneOf(1, 10)
	factor.Decode = func(raw []int) int { return cmp.Or(raw[0], 1) }
	return setting.Fields{
		setting.Bind(0, "Wiring", &s.Wiring, wirings()),
		setting.Bind(1, "PTRatio", &s.PTRatio, setting.Decimal(-1, 1, maxPTRatio)),
		setting.Bind(2, "CTPrimary", &s.CTPrimary, ctPrimaries()),
		setting.Bind(3, "PowerDemandPeriod", &s.PowerDemandPeriod, setting.Minutes(255, 1, 2, 3, 5, 10, 15, 20, 30, 60)),
		setting.Bind(4, "VoltAmpereDemandPeriod", &s.VoltAmpereDemandPeriod, setting.Duration(time.Second, 0, 30*time.Minute)),
		setting.Bind(8, "PowerDemandBlocks", &s.PowerDemandBlocks, setting.Between(1, 15)),
		setting.Bind(11, "NominalFrequency", &s.NominalFrequency, nominalFrequencies()),
		setting.Bind(12, "LoadCurrent", &s.LoadCurrent, setting.Between(0, 50_000)),
		setting.Bind(20, "PTFactor", &s.PTFactor, factor),
	}
}

const maxPTRatio = 6500

func wirings() setting.Codec[satec.Wiring] { return setting.Where("a wiring mode", satec.Wiring.Known) }

func ctPrimaries() setting.Codec[int] { return setting.Between(1, 50_000) }

func nominalFrequencies() setting.Codec[int] { return setting.OneOf(25, 50, 60, 400) }

// ReadBasicSetup reads the basic setup.
func (m *Meter) ReadBasicSetup(ctx context.Context) (s BasicSetup, err error) {
	err = m.readGroup(ctx, pm130map.Basic, s.fields)
	return s, err
}

// WriteBasicSetup writes the basic setup.
func (m *Meter) WriteBasicSetup(ctx context.Context, s BasicSetup) error {
	return m.writeGroup(ctx, pm130map.Basic, s.fields)
}
