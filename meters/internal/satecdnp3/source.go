package satecdnp3

import (
	"context"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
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

func wantsOf(wanted []wantedPoint) []dnp3meter.Want {
	wants := make([]dnp3meter.Want, len(wanted))
	for i, w := range wanted {
		wants[i] = dnp3meter.Want{Variation: variations[w.Spec.Kind], Index: uint16(w.Spec.Index)}
	}
	return wants
}

func (s source) newFetch(wants []dnp3meter.Want) *dnp3meter.Fetch {
	return dnp3meter.NewFetch(s.client, dnp3meter.Rules{Listed: s.lists}, wants)
}

func (s source) lists(t dnp3.Type, index int) bool {
	if t == dnp3.AnalogOutput {
		return index <= V4PTRatioRegister
	}
	return s.model.Map().Lists(satecmap.Kind(t.String()), index)
}
