package satecdnp3

import (
	"context"
	"errors"
	"slices"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

type wantedPoint = reader.Wanted[satecmap.Spec]

// poll reads a list of points under one setup.
type poll struct {
	source
	setup  Setup
	ranged []wantedPoint // asked for by variation and range
	frozen []wantedPoint // among ranged too, if the meter takes that

	fetch   *dnp3meter.Fetch // nil until planned
	guarded *guardedFetch    // most meters never need it
}

func (s source) Prepare(setup Setup, wanted []wantedPoint) reader.Poll {
	p := &poll{source: s, setup: setup, ranged: wanted}
	for _, w := range wanted {
		if isFrozen(w) {
			p.frozen = append(p.frozen, w)
		}
	}
	return p.run
}

func isFrozen(w wantedPoint) bool { return w.Spec.Kind == satecmap.FBC }

// plan tries one frozen counter first, or a meter that refuses them all would be
// searched for one that it has.
func (p *poll) plan(ctx context.Context) error {
	if len(p.frozen) > 0 {
		first := wantsOf(p.frozen[:1])[0]
		switch _, err := p.client.Read(ctx, dnp3.Range(first.Variation, first.Index, first.Index)); {
		case errors.Is(err, gridpoll.ErrRefused):
			p.ranged = slices.DeleteFunc(slices.Clone(p.ranged), isFrozen)
		case err != nil:
			return err
		}
	}
	p.fetch = p.newFetch(wantsOf(p.ranged))
	return nil
}

func (p *poll) run(ctx context.Context, readings []meters.Reading) (err error) {
	if p.fetch == nil {
		if err := p.plan(ctx); err != nil {
			return err
		}
	}
	gotFrozen := false
	visit := func(i int, sent *dnp3.Point) {
		gotFrozen = gotFrozen || sent.Type == dnp3.FrozenCounter
		p.setup.decode(&readings[p.ranged[i].Slot], p.ranged[i].Spec.Format, sent)
	}
	if p.cannotSignal() {
		if p.guarded == nil {
			p.guarded = p.newGuardedFetch(&p.setup, p.ranged)
		}
		err = p.guarded.Run(ctx, visit)
	} else {
		err = p.fetch.Run(ctx, visit)
	}
	if err != nil || gotFrozen || len(p.frozen) == 0 {
		return err
	}
	return p.readAllFrozen(ctx, readings)
}

// readAllFrozen is for a meter that does not send frozen counters by variation and
// range. The guides promise only a read of them all, in the meter's own variation.
func (p *poll) readAllFrozen(ctx context.Context, readings []meters.Reading) error {
	points, err := p.client.Read(ctx, dnp3.All(dnp3.FrozenCounter.Static(0)))
	if err != nil && !errors.Is(err, gridpoll.ErrRefused) {
		return err
	}
	for _, sent := range points {
		for _, w := range p.frozen {
			if sent.Type == dnp3.FrozenCounter && int(sent.Index) == w.Spec.Index {
				p.setup.decode(&readings[w.Slot], w.Spec.Format, &sent)
			}
		}
	}
	return p.recheck(ctx, p.setup)
}
