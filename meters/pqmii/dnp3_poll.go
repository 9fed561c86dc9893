package pqmii

import (
	"context"
	"slices"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// dnp3Poll reads a list of points together with the nominal values that scale
// them, since the meter does not signal a ratio changed at its panel.
type dnp3Poll struct {
	outstation *outstation
	fetch      *dnp3meter.Fetch
	wanted     []reader.Wanted[*pqmiimap.DNP3Point] // the fetch's first points; what qualifies them follows
	loaded     dnp3Setup
}

// Prepare implements [reader.Source].
func (o *outstation) Prepare(s dnp3Setup, wanted []reader.Wanted[*pqmiimap.DNP3Point]) reader.Poll {
	var wants []dnp3meter.Want
	var extra []int
	also := func(index int) {
		if !slices.Contains(extra, index) {
			extra = append(extra, index)
		}
	}
	for _, w := range wanted {
		wants = append(wants, want(w.Spec.Group, w.Spec.Index))
		if w.Spec.Base != pqmiimap.Absolute {
			also(w.Spec.Base)
		}
		// Once the voltage is back, a zero here may mean three wires.
		if s.dead && w.Spec.Needs&(pqmiimap.Wye|pqmiimap.Neutral) != 0 {
			also(pqmiimap.AIAverageLineVoltage)
		}
	}
	for _, index := range extra {
		wants = append(wants, want(pqmiimap.GroupAnalog, uint16(index)))
	}
	p := &dnp3Poll{outstation: o, fetch: dnp3meter.NewFetch(o.client, dnp3Rules, wants), wanted: wanted, loaded: s}
	return p.run
}

func (p *dnp3Poll) run(ctx context.Context, readings []meters.Reading) error {
	present := p.loaded
	err := p.fetch.Run(ctx, func(i int, sent *dnp3.Point) {
		if i < len(p.wanted) {
			receive(&readings[p.wanted[i].Slot], p.wanted[i].Spec, sent)
			return
		}
		var r meters.Reading
		switch receive(&r, analog(int(sent.Index)), sent); {
		case sent.Index == pqmiimap.AIAverageLineVoltage:
			present.dead = r.Value == 0 || r.Quality != meters.Good
		case r.Quality == meters.Good:
			present.nominals[sent.Index] = r.Value
		default:
			present.nominals[sent.Index] = unknownNominal
		}
	})
	if err != nil {
		return err
	}
	if present != p.loaded {
		p.outstation.Invalidate()
	}
	for _, w := range p.wanted {
		if r := &readings[w.Slot]; r.Quality != meters.Missing {
			present.scale(r, w.Spec, p.outstation.config.UnscaledPower)
		}
	}
	return nil
}
