package satecdnp3

import (
	"time"

	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// Demands returns the group, for a model's power periods and synchronizing inputs.
func Demands(inputs int, minutes ...int) Group[satec.DemandSetup] {
	return Struct("demand setup", func(s *satec.DemandSetup) []setting.Field {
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
