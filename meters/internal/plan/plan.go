// Package plan merges the points of a poll into the requests that cost the least
// time on the wire. It knows no protocol: a meter describes its own in [Rules].
package plan

import (
	"cmp"
	"math"
	"slices"
)

// Span is a run of addresses. Addresses in different spaces (object groups,
// data types) are never read in one span.
type Span struct {
	Space        int
	Start, Count int
}

// End is the first address after the span.
func (s Span) End() int { return s.Start + s.Count }

// Holds reports whether all of inner lies in s.
func (s Span) Holds(inner Span) bool {
	return s.Space == inner.Space && s.Start <= inner.Start && inner.End() <= s.End()
}

// Request is the spans that one exchange reads.
type Request []Span

// Rules are a device's costs and limits. Costs are in bytes on the wire, both
// directions together, with silence and latency counted as the bytes that would
// fit in them.
type Rules struct {
	// RequestCost is what an exchange costs before any span.
	RequestCost int
	// SpanCost is what a span adds to its exchange: its headers and data.
	SpanCost func(Span) int
	// Allowed reports whether the device answers this span: it is short enough,
	// and crosses no address that would be refused. A span that holds a
	// disallowed one must be disallowed too.
	Allowed func(Span) bool
	// MaxSpans is how many spans a request holds. Zero: one.
	MaxSpans int
	// MaxCost caps the sum of a request's span costs. Zero: no cap.
	MaxCost int
	// MaxCount caps the addresses that a request reads. Zero: no cap.
	MaxCount int
}

// Plan returns requests that read every value. Each value lies whole in one
// span, so its parts come from one moment. Values may repeat, in any order.
func Plan(values []Span, rules Rules) []Request {
	return pack(merge(join(values, rules), rules), rules)
}

// Compare orders spans by space, then by start, and then the longest first.
func Compare(a, b Span) int {
	return cmp.Or(cmp.Compare(a.Space, b.Space), cmp.Compare(a.Start, b.Start), cmp.Compare(b.Count, a.Count))
}

// join sorts values and joins those that overlap, as far as the device allows.
func join(values []Span, rules Rules) []Span {
	sorted := slices.Clone(values)
	slices.SortFunc(sorted, Compare)
	out := sorted[:0]
	for _, v := range sorted {
		if last := len(out) - 1; last >= 0 && out[last].Space == v.Space && v.Start < out[last].End() {
			if out[last].Holds(v) {
				continue
			}
			if both := cover(out[last], v); rules.Allowed(both) {
				out[last] = both
				continue
			}
		}
		out = append(out, v)
	}
	return out
}

// merge finds the cheapest way to cut the sorted values into spans.
func merge(values []Span, rules Rules) []Span {
	overhead := 0
	if rules.MaxSpans <= 1 {
		overhead = rules.RequestCost
	}
	// The best plan for values[:n] costs cost[n], and its last span starts at values[from[n]].
	cost, from := make([]int, len(values)+1), make([]int, len(values)+1)
	earliest := 0 // where a span may start; it only moves on, so Allowed is seldom asked
	for n := 1; n <= len(values); n++ {
		last := values[n-1]
		for earliest < n-1 && (values[earliest].Space != last.Space || !rules.Allowed(cover(values[earliest], last))) {
			earliest++
		}
		cost[n] = math.MaxInt
		for first := n - 1; first >= earliest; first-- {
			span := cover(values[first], last)
			spanCost := rules.SpanCost(span)
			if first < n-1 && !rules.affords(spanCost, span.Count) {
				break
			}
			if total := cost[first] + overhead + spanCost; total <= cost[n] {
				cost[n], from[n] = total, first
			}
		}
	}
	var spans []Span
	for n := len(values); n > 0; n = from[n] {
		spans = append(spans, cover(values[from[n]], values[n-1]))
	}
	slices.Reverse(spans)
	return spans
}

func cover(first, last Span) Span {
	return Span{Space: first.Space, Start: first.Start, Count: last.End() - first.Start}
}

// pack puts each span in the first request that has room.
func pack(spans []Span, rules Rules) []Request {
	type load struct{ cost, count int }
	var requests []Request
	var loads []load
	full := 0 // the requests before it take no more spans
	for _, span := range spans {
		for full < len(requests) && (len(requests[full]) >= rules.MaxSpans || !rules.affords(loads[full].cost+1, loads[full].count+1)) {
			full++
		}
		cost, i := rules.SpanCost(span), full
		for i < len(requests) && (len(requests[i]) >= rules.MaxSpans || !rules.affords(loads[i].cost+cost, loads[i].count+span.Count)) {
			i++
		}
		if i == len(requests) {
			requests, loads = append(requests, nil), append(loads, load{})
		}
		requests[i], loads[i] = append(requests[i], span), load{loads[i].cost + cost, loads[i].count + span.Count}
	}
	return requests
}

func (r Rules) affords(cost, count int) bool {
	return (r.MaxCost == 0 || cost <= r.MaxCost) && (r.MaxCount == 0 || count <= r.MaxCount)
}
