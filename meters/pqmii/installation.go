package pqmii

import (
	"context"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// ReadInstallation reads the wiring, the ratios and the nominal frequency. The CT
// secondary is chosen by terminal, so the meter does not know it. DNP3 tells only
// the ratios.
func (m *Meter) ReadInstallation(ctx context.Context) (meters.Installation, error) {
	return m.port.readInstallation(ctx)
}

func (b *bus) readInstallation(ctx context.Context) (meters.Installation, error) {
	if _, err := b.State(ctx); err != nil {
		return meters.Installation{}, err
	}
	inputs, err := b.read(ctx, pqmiimap.RegCTPrimary, pqmiimap.RegFrequency-pqmiimap.RegCTPrimary+1)
	if err != nil {
		return meters.Installation{}, err
	}
	mode := inputs.word(pqmiimap.RegVTWiring)
	found := meters.Installation{
		Wiring:           pqmiimap.Formats[15].Text(mode),
		CTPrimary:        float64(inputs.word(pqmiimap.RegCTPrimary)),
		NominalFrequency: float64(inputs.word(pqmiimap.RegFrequency)),
	}
	switch mode {
	case pqmiimap.WiringWye3VT, pqmiimap.WiringWye2VT, pqmiimap.WiringDelta2VT:
		found.PTRatio = float64(inputs.word(pqmiimap.RegVTRatio)) / 10
	case pqmiimap.WiringWyeDirect, pqmiimap.WiringThreeWireDirect, pqmiimap.WiringSinglePhase:
		found.PTRatio = 1 // whatever the ratio setpoint holds
	}
	return found, nil
}

func (o *outstation) readInstallation(ctx context.Context) (meters.Installation, error) {
	if _, err := o.State(ctx); err != nil {
		return meters.Installation{}, err
	}
	ct, vt := analog(pqmiimap.AIPhaseCT), analog(pqmiimap.AIVTRatio)
	values, err := o.readOnce(ctx, []*pqmiimap.DNP3Point{ct, vt})
	if err != nil {
		return meters.Installation{}, err
	}
	return meters.Installation{PTRatio: values[vt] / 10, CTPrimary: values[ct]}, nil
}
