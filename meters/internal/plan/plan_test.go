package plan

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// registers has a hole at 50, and reads 20 addresses at a time.
var registers = Rules{
	RequestCost: 13,
	SpanCost:    func(s Span) int { return 2 * s.Count },
	Allowed:     func(s Span) bool { return s.Count <= 20 && !s.Holds(Span{Start: 50, Count: 1}) },
}

func TestPlan(t *testing.T) {
	headers := registers
	headers.SpanCost = func(s Span) int { return 10 + 4*s.Count }
	headers.MaxSpans, headers.MaxCost = 3, 60
	for name, test := range map[string]struct {
		rules  Rules
		values []Span
		want   []Request
	}{
		"nothing":              {registers, nil, nil},
		"a short gap is read":  {registers, []Span{{0, 8, 2}, {0, 0, 2}, {0, 0, 2}}, []Request{{{0, 0, 10}}}},
		"a long gap is not":    {registers, []Span{{0, 0, 2}, {0, 9, 2}}, []Request{{{0, 0, 2}}, {{0, 9, 2}}}},
		"nor is a hole":        {registers, []Span{{0, 49, 1}, {0, 51, 1}}, []Request{{{0, 49, 1}}, {{0, 51, 1}}}},
		"spaces stay apart":    {registers, []Span{{1, 1, 1}, {0, 0, 1}}, []Request{{{0, 0, 1}}, {{1, 1, 1}}}},
		"a value is not split": {registers, []Span{{0, 0, 19}, {0, 19, 2}}, []Request{{{0, 0, 19}}, {{0, 19, 2}}}},
		"spans share a request": {
			headers, []Span{{0, 0, 1}, {0, 3, 1}, {0, 10, 1}, {1, 0, 9}, {2, 0, 1}, {3, 0, 1}},
			[]Request{{{0, 0, 4}, {0, 10, 1}, {2, 0, 1}}, {{1, 0, 9}, {3, 0, 1}}},
		},
	} {
		if diff := cmp.Diff(test.want, Plan(test.values, test.rules)); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

// cheapest tries every way of cutting sorted values into requests.
func cheapest(values []Span) int {
	if len(values) == 0 {
		return 0
	}
	best := math.MaxInt
	for n, last := range values {
		if span := (Span{Start: values[0].Start, Count: last.End() - values[0].Start}); registers.Allowed(span) {
			best = min(best, registers.RequestCost+registers.SpanCost(span)+cheapest(values[n+1:]))
		}
	}
	return best
}

func TestPlansAreCompleteAndCheapest(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 500 {
		var values []Span
		for next := 0; len(values) < 10; {
			value := Span{Start: next + random.IntN(9), Count: 1 + random.IntN(2)}
			if next = value.End(); registers.Allowed(value) {
				values = append(values, value)
			}
		}
		spans, cost := slices.Concat(Plan(values, registers)...), 0
		for _, span := range spans {
			if cost += registers.RequestCost + registers.SpanCost(span); !registers.Allowed(span) {
				t.Fatalf("%v: %v is not allowed", values, span)
			}
		}
		for _, value := range values {
			if !slices.ContainsFunc(spans, func(s Span) bool { return s.Holds(value) }) {
				t.Fatalf("%v: %v is not read", values, value)
			}
		}
		if want := cheapest(values); cost != want {
			t.Fatalf("%v: the plan costs %d, the best %d", values, cost, want)
		}
	}
}
