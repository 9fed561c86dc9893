package pqmii

import (
	"context"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/blocks"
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
	requests *blocks.List[request]
	buffer   []byte
}

// Prepare implements [reader.Source].
func (b *bus) Prepare(s setup, wanted []reader.Wanted[*pqmiimap.Point]) reader.Poll {
	var fields []field
	for _, w := range wanted {
		fields = appendFields(fields, w.Spec, w.Slot)
	}
	planned := planRequests(fields, readRules)
	p := &poll{bus: b, wiring: s.wiring, requests: blocks.New(planned, blockRules)}
	if s.userMap != nil && s.userMap.beats(planned) {
		if slots := s.userMap.slots(fields); slots != nil {
			return (&mappedPoll{poll: p, setup: s, fields: fields, slots: slots}).run
		}
	}
	return p.run
}

// run leaves out the points that the unit refuses or ignores, unless that is all of them.
func (p *poll) run(ctx context.Context, readings []meters.Reading) error {
	return p.requests.Run(ctx, func(r request) error {
		data, err := p.fetch(ctx, r.Span)
		if err != nil {
			return err
		}
		for _, f := range r.fields {
			p.decode(&readings[f.slot], f, data)
		}
		return nil
	})
}

func (p *poll) fetch(ctx context.Context, s plan.Span) (block, error) {
	data, err := p.bus.appendRegisters(ctx, p.buffer[:0], uint16(s.Start), s.Count)
	if err != nil {
		return block{}, err
	}
	p.buffer = data
	return block{uint16(s.Start), data}, nil
}

var blockRules = blocks.Rules[request]{Refused: unlisted, Split: split, SecondOpinion: true}

// split returns requests of at most half the length, or one if that is a single value.
func split(r request) []request {
	rules := readRules
	rules.Allowed = func(s plan.Span) bool { return s.Count <= r.Count/2 }
	return planRequests(r.fields, rules)
}

func (p *poll) decode(reading *meters.Reading, f field, data block) {
	if f.stamp {
		reading.Time, reading.Stamp = data.stamp(f.point.Stamp, p.bus.zone)
		return
	}
	p.wiring.fill(reading, f.point, data.number(f.point.Register, f.point.Format))
}
