package sunspec

import (
	"context"
	"errors"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/fetch"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/sunspecmap"
)

const maxRead = 125

type wantedPoint = reader.Wanted[*sunspecmap.Point]

// headerSpan is read with each poll, since a setting in the device can put a model
// of floats where one of integers was.
var headerSpan = plan.Span{Start: -headerSize, Count: headerSize}

// rules make as few requests as they can, since many devices are slow to answer each.
var rules = plan.Rules{
	RequestCost: 2 * maxRead,
	SpanCost:    func(s plan.Span) int { return 2 * s.Count },
	Allowed:     func(s plan.Span) bool { return s.Count <= maxRead },
}

// poll reads one list of points.
type poll struct {
	decoder
	meter   *Meter
	setup   setup
	wanted  []wantedPoint
	fetcher *fetch.Fetcher
	witness fetch.Witness
	buffer  []byte
}

func (s source) Prepare(chosen setup, wanted []wantedPoint) reader.Poll {
	model := sunspecmap.Lookup(chosen.id)
	p := &poll{
		meter: s.Meter, setup: chosen, wanted: wanted,
		decoder: decoder{model: model, quirks: chosen.device.quirks(), options: s.options, history: &s.history},
	}
	spans := []plan.Span{headerSpan}
	if f := model.Find(meters.Frequency); f.Type == sunspecmap.Float32 && f.Offset+f.Type.Width() <= chosen.usable() {
		p.frequency, spans = f, append(spans, spanOf(f))
	}
	for _, w := range wanted {
		spans = append(spans, spanOf(w.Spec))
	}
	p.witness.Set(plan.Request{headerSpan}) // the walk has read it
	p.fetcher = fetch.New(spans, rules, &p.witness)
	return p.run
}

// spanOf covers all that must come from one moment with a point.
func spanOf(p *sunspecmap.Point) plan.Span {
	first, end := p.Extent()
	if p.Active != nil {
		for _, power := range []*sunspecmap.Point{p.Active, p.Apparent} {
			from, to := power.Extent()
			first, end = min(first, from), max(end, to)
		}
	}
	return plan.Span{Start: first, Count: end - first}
}

func (p *poll) run(ctx context.Context, readings []meters.Reading) error {
	moved := false
	err := p.fetcher.Run(ctx, func(ctx context.Context, request plan.Request) (fetch.Outcome, error) {
		span := request[0]
		data, err := p.meter.client.AppendHoldingRegisters(ctx, p.buffer[:0], uint16(p.setup.address+headerSize+span.Start), uint16(span.Count))
		if err != nil {
			return outcomeOf(ctx, err), err
		}
		p.buffer = data
		if moved = moved || span.Holds(headerSpan) && headerIn(data) != p.setup.header; !moved {
			p.decodeAll(registers{span, data}, p.wanted, readings)
		}
		return fetch.Answered, nil
	})
	if moved {
		p.meter.reader.Invalidate() // which has the Read start again
		for i := range readings {
			readings[i].Quality |= meters.Invalid
		}
	}
	return err
}

func outcomeOf(ctx context.Context, err error) fetch.Outcome {
	switch {
	case unlisted(err):
		return fetch.Refused
	case ctx.Err() == nil && (mayBeUnlisted(err) || errors.Is(err, gridpoll.ErrBadReply)):
		return fetch.Unanswered
	}
	return fetch.Aborted
}
