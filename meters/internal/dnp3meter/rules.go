package dnp3meter

import (
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
)

// Want is a point to read, in a static variation that is asked for by name.
type Want struct {
	Variation dnp3.Variation
	Index     uint16
}

// Type returns the kind of point.
func (w Want) Type() dnp3.Type { return dnp3.Type(w.Variation.Group) }

// Rules are what a device's reads may look like.
type Rules struct {
	// Listed reports whether a range may cross a point that is not wanted. Nil: any.
	Listed func(t dnp3.Type, index int) bool
	// FromZero reports whether a type is read only by a count of points from
	// index 0, with qualifier 07 or 08. Nil: none is.
	FromZero func(dnp3.Type) bool
}

const (
	// Two link headers, the application headers, and a turnaround at 9600 baud.
	requestCost = 48
	// That many headers of 7 octets fit a request of 249.
	maxSpans = 35
	// An answer fits one fragment of 2048 octets, since some devices send no more.
	maxAnswer = 2040
)

// plan returns the cheapest requests for wants.
func (r Rules) plan(wants []Want) []plan.Request {
	values := make([]plan.Span, len(wants))
	for i, w := range wants {
		values[i] = plan.Span{Space: int(w.Variation.Group)<<8 | int(w.Variation.Number), Start: int(w.Index), Count: 1}
		if r.fromZero(w.Type()) {
			values[i].Start, values[i].Count = 0, int(w.Index)+1
		}
	}
	return plan.Plan(values, plan.Rules{
		RequestCost: requestCost, MaxSpans: maxSpans, MaxCost: maxAnswer,
		SpanCost: spanCost, Allowed: r.allows,
	})
}

func variationOf(s plan.Span) dnp3.Variation {
	return dnp3.Variation{Group: uint8(s.Space >> 8), Number: uint8(s.Space)}
}

func spanCost(s plan.Span) int {
	header := 5
	if s.End() > 256 {
		header = 7
	}
	v := variationOf(s)
	layout := dnp3app.Lookup(v.Group, v.Number)
	return 2*header + s.Count*layout.Size + (s.Count*layout.Bits+7)/8
}

func (r Rules) allows(s plan.Span) bool {
	for index := s.Start; r.Listed != nil && index < s.End(); index++ {
		if !r.Listed(dnp3.Type(variationOf(s).Group), index) {
			return false
		}
	}
	return true
}

func (r Rules) fromZero(t dnp3.Type) bool { return r.FromZero != nil && r.FromZero(t) }

func (r Rules) request(spans plan.Request) (*dnp3.Request, error) {
	headers := make([]dnp3.Header, len(spans))
	for i, s := range spans {
		if v := variationOf(s); r.fromZero(dnp3.Type(v.Group)) {
			headers[i] = dnp3.Count(v, uint16(s.End()))
		} else {
			headers[i] = dnp3.Range(v, uint16(s.Start), uint16(s.End()-1))
		}
	}
	return dnp3.NewRequest(headers...)
}
