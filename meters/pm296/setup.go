package pm296

import (
	"context"
	"time"

	"github.com/gridpoll/gridpoll/meters/internal/satecdnp3"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// BasicSetup is how the meter is installed.
type BasicSetup struct {
	Wiring  satec.Wiring
	PTRatio float64 // 1 to 6500, in tenths
	// The CT primaries are 1 to 10000 A, or mA for an auxiliary input of that kind.
	CTPrimary, AuxCTPrimary int
	AveragingSize           int // 8, 16 or 32 measurements
	// ResetEnabled lets the Erase methods work.
	ResetEnabled     bool
	NominalFrequency int // 50 or 60 Hz
	// LoadCurrent is the maximum demand load current, to which TDD refers: up to
	// 10000 A, or 0 for the CT primary.
	LoadCurrent int
	// DCOffset and DCFullScale are 0 to 9999. For true volts, they are 0 and the
	// input's rating.
	DCOffset, DCFullScale int
	PreEventCycles        int // in a logged waveform: 1 to 8
	WaveformCycles        int // up to 2560, or 0 for automatic
}

var basicSetup = satecdnp3.Struct("basic setup", func(s *BasicSetup) []setting.Field {
	return []setting.Field{
		setting.Bind(0, "Wiring", &s.Wiring, satecdnp3.Wiring(model)),
		setting.Bind(1, "PTRatio", &s.PTRatio, setting.Decimal(-1, 1, 6500)),
		setting.Bind(ctPrimary, "CTPrimary", &s.CTPrimary, setting.Between(1, 10000)),
		setting.Bind(5, "AveragingSize", &s.AveragingSize, setting.OneOf(8, 16, 32)),
		setting.Bind(6, "ResetEnabled", &s.ResetEnabled, setting.Switch()),
		setting.Bind(auxCTPrimary, "AuxCTPrimary", &s.AuxCTPrimary, setting.Between(1, 10000)),
		setting.Bind(10, "PreEventCycles", &s.PreEventCycles, setting.Between(1, 8)),
		setting.Bind(11, "NominalFrequency", &s.NominalFrequency, setting.OneOf(50, 60)),
		setting.Bind(12, "LoadCurrent", &s.LoadCurrent, setting.Between(0, 10000)),
		setting.Bind(14, "DCOffset", &s.DCOffset, setting.Between(0, 9999)),
		setting.Bind(15, "DCFullScale", &s.DCFullScale, setting.Between(0, 9999)),
		setting.Bind(16, "WaveformCycles", &s.WaveformCycles, setting.Between(0, 2560)),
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

// DemandSetup is how demands are averaged.
type DemandSetup struct {
	// PowerPeriod is the block interval: 1, 2, 5, 10, 15, 20, 30 or 60 min, or 0
	// to follow the DemandSync input of the [InputSetup].
	PowerPeriod      time.Duration
	Periods          int           // blocks in the sliding window: 1 to 15
	VoltAmperePeriod time.Duration // up to 1800 s
	ThermalConstant  time.Duration // 1 s to 1 h, in tenths of a second
}

var demandSetup = satecdnp3.Struct("demand setup", func(s *DemandSetup) []setting.Field {
	return []setting.Field{
		setting.Bind(3, "PowerPeriod", &s.PowerPeriod, setting.Minutes(255, 1, 2, 5, 10, 15, 20, 30, 60)),
		setting.Bind(4, "VoltAmperePeriod", &s.VoltAmperePeriod, setting.Duration(time.Second, 0, 1800*time.Second)),
		setting.Bind(8, "Periods", &s.Periods, setting.Between(1, 15)),
		setting.Bind(9, "ThermalConstant", &s.ThermalConstant, setting.Duration(time.Second/10, time.Second, time.Hour)),
	}
})

// ReadDemandSetup reads the demand setup.
func (m *Meter) ReadDemandSetup(ctx context.Context) (DemandSetup, error) {
	return demandSetup.Read(ctx, m.core)
}

// WriteDemandSetup writes the demand setup.
func (m *Meter) WriteDemandSetup(ctx context.Context, setup DemandSetup) error {
	return demandSetup.Write(ctx, m.core, setup)
}
