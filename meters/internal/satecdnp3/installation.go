package satecdnp3

import (
	"context"
	"math"
	"slices"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// Ratings are the registers of a [meters.Installation] that differ between models.
type Ratings struct {
	CTPrimary, NominalFrequency int              // analog outputs
	CTSecondary                 []dnp3meter.Want // one register, or none
}

// ReadInstallation implements [meters.InstallationReader].
func (m *Meter) ReadInstallation(ctx context.Context) (meters.Installation, error) {
	at := m.model.Ratings
	wants := slices.Concat(Settings(wiringRegister, ptRatioRegister, at.CTPrimary, at.NominalFrequency), at.CTSecondary)
	r, err := m.checkedRegisters(ctx, wants)
	if err != nil {
		return meters.Installation{}, err
	}
	setting := func(index int) float64 { return r.Setting(index, 0, notFitted-1) }
	found := meters.Installation{
		PTRatio: setting(ptRatioRegister) / 10, CTPrimary: setting(at.CTPrimary), NominalFrequency: setting(at.NominalFrequency),
	}
	if r.hasSetting(wiringRegister) {
		found.Wiring = satec.Wiring(min(setting(wiringRegister), math.MaxUint8)).String()
	}
	for _, w := range at.CTSecondary {
		found.CTSecondary = float64(r[address{w.Type(), int(w.Index)}])
	}
	return found, nil
}
