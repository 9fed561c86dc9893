package pqmii

import (
	"context"
	"slices"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// An RTU read has 13 bytes of framing and 7 of silence, and the meter takes about
// 12 more to turn around.
var readRules = plan.Rules{
	RequestCost: 32,
	SpanCost:    func(s plan.Span) int { return 2 * s.Count },
	// A passcode is never read along, so that it cannot reach a trace.
	Allowed: func(s plan.Span) bool { return s.Count <= pqmiimap.MaxRead && !holdsPasscode(s) },
}

// field is a value or its time stamp, and the reading that it goes to.
type field struct {
	point *pqmiimap.Point
	slot  int
	stamp bool
}

func appendFields(fields []field, p *pqmiimap.Point, slot int) []field {
	fields = append(fields, field{point: p, slot: slot})
	if p.Stamp != 0 {
		fields = append(fields, field{point: p, slot: slot, stamp: true})
	}
	return fields
}

func (f field) span() plan.Span {
	if f.stamp {
		return plan.Span{Start: int(f.point.Stamp), Count: pqmiimap.StampSize}
	}
	return plan.Span{Start: int(f.point.Register), Count: f.point.Format.Width()}
}

// request is one read and the fields in it.
type request struct {
	plan.Span
	fields []field
}

func planRequests(fields []field, rules plan.Rules) []request {
	spans := make([]plan.Span, len(fields))
	for i, f := range fields {
		spans[i] = f.span()
	}
	var requests []request
	for _, planned := range plan.Plan(spans, rules) {
		r := request{Span: planned[0]}
		for _, f := range fields {
			if r.Holds(f.span()) {
				r.fields = append(r.fields, f)
			}
		}
		requests = append(requests, r)
	}
	return requests
}

// poll reads one list of points.
type poll struct {
	bus      *bus
	wiring   wiring
	requests []request
	buffer   []byte
}

// Prepare implements [reader.Source].
func (b *bus) Prepare(s setup, wanted []reader.Wanted[*pqmiimap.Point]) reader.Poll {
	var fields []field
	for _, w := range wanted {
		fields = appendFields(fields, w.Spec, w.Slot)
	}
	p := &poll{bus: b, wiring: s.wiring, requests: planRequests(fields, readRules)}
	if s.userMap != nil && s.userMap.beats(p.requests) {
		if slots := s.userMap.slots(fields); slots != nil {
			return (&mappedPoll{poll: p, setup: s, fields: fields, slots: slots}).run
		}
	}
	return p.run
}

// run leaves out the points that the unit refuses, unless it refuses them all.
func (p *poll) run(ctx context.Context, readings []meters.Reading) error {
	var refusal error
	planned, answered := p.requests, false
	for i := 0; i < len(p.requests); i++ {
		r := p.requests[i]
		data, err := p.fetch(ctx, r.Span)
		switch {
		case err == nil:
			answered = true
			for _, f := range r.fields {
				p.decode(&readings[f.slot], f, data)
			}
		case !unlisted(err):
			return err
		case p.split(i):
			i--
		default:
			refusal = err
		}
	}
	if answered {
		return nil
	}
	p.requests = planned // it was not these registers that the unit objected to
	return refusal
}

func (p *poll) fetch(ctx context.Context, s plan.Span) (block, error) {
	data, err := p.bus.appendRegisters(ctx, p.buffer[:0], uint16(s.Start), s.Count)
	if err != nil {
		return block{}, err
	}
	p.buffer = data
	return block{uint16(s.Start), data}, nil
}

// split replaces a refused request by shorter ones, also for later polls. It
// reports false if the request is a single value.
func (p *poll) split(i int) bool {
	refused, rules := p.requests[i], readRules
	rules.Allowed = func(s plan.Span) bool { return s.Count <= refused.Count/2 }
	parts := planRequests(refused.fields, rules)
	p.requests = slices.Concat(p.requests[:i], parts, p.requests[i+1:])
	return len(parts) > 1
}

func (p *poll) decode(reading *meters.Reading, f field, data block) {
	if f.stamp {
		reading.Time, reading.Stamp = data.stamp(f.point.Stamp, p.bus.zone)
		return
	}
	p.wiring.fill(reading, f.point, data.number(f.point.Register, f.point.Format))
}
