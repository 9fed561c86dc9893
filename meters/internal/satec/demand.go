package satec

import (
	"time"

	"github.com/gridpoll/gridpoll/meters/internal/setting"
)

// DemandSetup is how an EM920 or an SA300 averages its demands.
type DemandSetup struct {
	// PowerPeriod is the block interval, and Periods of them make the sliding window.
	PowerPeriod time.Duration
	Periods     int
	// SyncInput is the digital input that starts each block, or 0 for the clock.
	SyncInput int

	VoltPeriod, AmperePeriod, HarmonicPeriod time.Duration
}

// Demands returns the group, for a model's power periods and synchronizing inputs.
func Demands(inputs int, minutes ...int) Group[DemandSetup] {
	return Struct("demand setup", func(s *DemandSetup) []setting.Field {
		period := setting.Duration(time.Second, 0, 9000*time.Second)
		return []setting.Field{
			setting.Bind(32, "PowerPeriod", &s.PowerPeriod, setting.Minutes(0, minutes...)),
			setting.Bind(33, "Periods", &s.Periods, setting.Between(1, 15)),
			setting.Bind(34, "SyncInput", &s.SyncInput, setting.Between(0, inputs)),
			setting.Bind(40, "VoltPeriod", &s.VoltPeriod, period),
			setting.Bind(41, "AmperePeriod", &s.AmperePeriod, period),
			setting.Bind(42, "HarmonicPeriod", &s.HarmonicPeriod, period),
		}
	})
}
