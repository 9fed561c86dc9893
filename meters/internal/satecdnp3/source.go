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
	"github.com/gridpoll/gridpoll/meters/internal/satecmap"
)

// variations are those with 32 bits and flags. A frozen counter's has its time too.
var variations = map[satecmap.Kind]dnp3.Variation{
	satecmap.AI:  dnp3.AnalogInput.Static(1),
	satecmap.BI:  dnp3.BinaryInput.Static(2),
	satecmap.BC:  dnp3.Counter.Static(1),
	satecmap.FBC: dnp3.FrozenCounter.Static(5),
	satecmap.BO:  dnp3.BinaryOutput.Static(2),
}

// source is the meter as its reader sees it.
type source struct{ *Meter }

func (s source) Generation() uint64 { return s.client.Generation() }

func (s source) Wrap(op string, err error) error { return s.wrap(op, err) }

func (s source) Load(ctx context.Context) (Setup, *satecmap.Table, error) {
	setup, err := s.load(ctx)
	if err != nil {
		return Setup{}, nil, err
	}
	return setup, s.model.Map().Table(setup.Wiring), nil
}

func (s source) Prepare(setup Setup, wanted []reader.Wanted[satecmap.Spec]) reader.Poll {
	wants := wantsOf(wanted)
	fetch := s.newFetch(wants)
	var guarded *guardedFetch // most meters never need it
	wantsFrozen := slices.ContainsFunc(wants, isFrozen)
	return func(ctx context.Context, readings []meters.Reading) (err error) {
		gotFrozen := false
		visit := func(i int, p *dnp3.Point) {
			gotFrozen = gotFrozen || p.Type == dnp3.FrozenCounter
			setup.decode(&readings[wanted[i].Slot], wanted[i].Spec.Format, p)
		}
		if s.cannotSignal() {
			if guarded == nil {
				guarded = s.newGuardedFetch(&setup, wanted)
			}
			err = guarded.Run(ctx, visit)
		} else {
			err = fetch.Run(ctx, visit)
		}
		if err != nil || gotFrozen || !wantsFrozen {
			return err
		}
		if err := s.readAllFrozen(ctx, wants, visit); err != nil {
			return err
		}
		return s.recheck(ctx, setup)
	}
}

func wantsOf(wanted []reader.Wanted[satecmap.Spec]) []dnp3meter.Want {
	wants := make([]dnp3meter.Want, len(wanted))
	for i, w := range wanted {
		wants[i] = dnp3meter.Want{Variation: variations[w.Spec.Kind], Index: uint16(w.Spec.Index)}
	}
	return wants
}

func (s source) newFetch(wants []dnp3meter.Want) *dnp3meter.Fetch {
	return dnp3meter.NewFetch(s.client, dnp3meter.Rules{Listed: s.lists}, wants)
}

// readAllFrozen is for a meter that does not send frozen counters by variation and
// range. The guides promise only a read of them all, in the meter's own variation.
func (s source) readAllFrozen(ctx context.Context, wants []dnp3meter.Want, visit dnp3meter.Visit) error {
	points, err := s.client.Read(ctx, dnp3.All(dnp3.FrozenCounter.Static(0)))
	if err != nil && !errors.Is(err, gridpoll.ErrRefused) {
		return err
	}
	for _, p := range points {
		for i, w := range wants {
			if isFrozen(w) && p.Type == w.Type() && p.Index == w.Index {
				visit(i, &p)
			}
		}
	}
	return nil
}

func isFrozen(w dnp3meter.Want) bool { return w.Type() == dnp3.FrozenCounter }

func (s source) lists(t dnp3.Type, index int) bool {
	if t == dnp3.AnalogOutput {
		return index <= V4PTRatioRegister
	}
	return s.model.Map().Lists(satecmap.Kind(t.String()), index)
}
