package satecdnp3

import (
	"context"
	"math"
	"slices"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
)

// cannotSignal reports whether a change of setup could go unannounced, because the
// indication that would announce it is set already. The configuration flag stays
// until someone clears it, and some meters ignore the clearing of the restart bit.
func (m *Meter) cannotSignal() bool {
	return m.client.IIN().Has(dnp3.IINRestart | dnp3.IINConfigCorrupt)
}

// recheck follows values that came in the meter's own variations, which any part
// of the setup may scale. If the setup has changed unannounced, it tells the reader.
func (m *Meter) recheck(ctx context.Context, setup Setup) error {
	if !m.cannotSignal() {
		return nil
	}
	present, err := m.load(ctx)
	if present != setup {
		m.reader.Invalidate()
	}
	return err
}

// guardedFetch reads points together with the few settings that name and scale
// their 32-bit values, which spares a poll the request that recheck takes.
type guardedFetch struct {
	meter    *Meter
	fetch    *dnp3meter.Fetch
	points   int       // the fetch's first wants; the settings follow
	expected []float64 // of the settings
}

func (s source) newGuardedFetch(setup *Setup, wanted []wantedPoint) *guardedFetch {
	settings := Settings(wiringRegister, ptRatioRegister)
	expected := []float64{float64(setup.Wiring), math.Round(10 * setup.PTRatio)}
	wantsV4 := slices.ContainsFunc(wanted, func(w wantedPoint) bool { return w.Spec.Format.V4 })
	if wantsV4 && setup.V4PTRatio != 0 {
		settings = append(settings, Settings(V4PTRatioRegister)...)
		expected = append(expected, math.Round(10*setup.V4PTRatio))
	}
	return &guardedFetch{s.Meter, s.newFetch(append(wantsOf(wanted), settings...)), len(wanted), expected}
}

// Run tells the reader unless each setting comes back as it was loaded.
func (g *guardedFetch) Run(ctx context.Context, visit dnp3meter.Visit) error {
	var unchanged uint // a bit for each setting
	err := g.fetch.Run(ctx, func(i int, p *dnp3.Point) {
		if setting := i - g.points; setting < 0 {
			visit(i, p)
		} else if p.Value == g.expected[setting] {
			unchanged |= 1 << setting
		}
	})
	if err == nil && unchanged != 1<<len(g.expected)-1 {
		g.meter.reader.Invalidate()
	}
	return err
}
