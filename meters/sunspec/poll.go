package sunspec

import (
	"context"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/blocks"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/sunspecmap"
)

const maxRead = 125

type wantedPoint = reader.Wanted[*sunspecmap.Point]

// request is one read, in offsets from the model's first register.
type request struct {
	plan.Span
	points []wantedPoint
}

// headerSpan is read with each poll, since a setting in the device can put a model
// of floats where one of integers was.
var headerSpan = plan.Span{Start: -headerSize, Count: headerSize}

// poll reads one list of points.
type poll struct {
	decoder
	meter    *Meter
	setup    setup
	requests *blocks.List[request]
	buffer   []byte
}

func (s source) Prepare(chosen setup, wanted []wantedPoint) reader.Poll {
	model := sunspecmap.Lookup(chosen.id)
	p := &poll{
		meter: s.Meter, setup: chosen,
		decoder: decoder{model: model, quirks: chosen.device.quirks(), options: s.options, history: &s.history},
	}
	if f := model.Find(meters.Frequency); f.Type == sunspecmap.Float32 && f.Offset+f.Type.Width() <= chosen.usable() {
		p.frequency = f
	}
	p.requests = blocks.New(p.plan(wanted, true, maxRead), blocks.Rules[request]{Refused: unlisted, Split: p.split, SecondOpinion: true})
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

// plan makes as few requests as it can, since many devices are slow to answer each.
func (p *poll) plan(points []wantedPoint, withChecks bool, limit int) []request {
	var spans []plan.Span
	if withChecks {
		spans = append(spans, headerSpan)
		if p.frequency != nil {
			spans = append(spans, spanOf(p.frequency))
		}
	}
	for _, w := range points {
		spans = append(spans, spanOf(w.Spec))
	}
	var requests []request
	for _, planned := range plan.Plan(spans, plan.Rules{
		RequestCost: 2 * maxRead,
		SpanCost:    func(s plan.Span) int { return 2 * s.Count },
		Allowed:     func(s plan.Span) bool { return s.Count <= limit },
	}) {
		r := request{Span: planned[0]}
		for _, w := range points {
			if r.Holds(spanOf(w.Spec)) {
				r.points = append(r.points, w)
			}
		}
		requests = append(requests, r)
	}
	return requests
}

// split never parts a value from its scale factor.
func (p *poll) split(r request) []request { return p.plan(r.points, r.Holds(headerSpan), r.Count/2) }

func (p *poll) run(ctx context.Context, readings []meters.Reading) error {
	moved := false
	err := p.requests.Run(ctx, func(r request) error {
		data, err := p.meter.client.AppendHoldingRegisters(ctx, p.buffer[:0], uint16(p.setup.address+headerSize+r.Start), uint16(r.Count))
		if err != nil {
			return err
		}
		p.buffer = data
		if moved = moved || r.Holds(headerSpan) && headerIn(data) != p.setup.header; !moved {
			p.decodeAll(registers{r.Span, data}, r.points, readings)
		}
		return nil
	})
	if moved {
		p.meter.reader.Invalidate() // which has the Read start again
		for i := range readings {
			readings[i].Quality |= meters.Invalid
		}
	}
	return err
}
