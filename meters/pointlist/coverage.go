package pointlist

import (
	"slices"
	"sort"
	"strings"

	"github.com/gridpoll/gridpoll/meters/internal/plan"
)

// coverage is the addresses that a list has, in sorted runs.
type coverage []run

type run struct {
	plan.Span
	before int // the addresses in earlier runs
}

func cover(spans []plan.Span) (c coverage) {
	slices.SortFunc(spans, plan.Compare)
	for _, s := range spans {
		if len(c) == 0 {
			c = append(c, run{Span: s})
		} else if last := &c[len(c)-1]; last.Space == s.Space && s.Start <= last.End() {
			last.Count = max(last.End(), s.End()) - last.Start
		} else {
			c = append(c, run{s, last.before + last.Count})
		}
	}
	return c
}

// below counts the listed addresses that sort before one.
func (c coverage) below(space, number int) int {
	i := sort.Search(len(c), func(i int) bool { return c[i].Space > space || c[i].Space == space && c[i].Start >= number })
	if i == 0 {
		return 0
	}
	last := c[i-1]
	if last.Space != space {
		return last.before + last.Count
	}
	return last.before + min(last.Count, number-last.Start)
}

// unlisted counts the addresses in a span that the list lacks.
func (c coverage) unlisted(s plan.Span) int {
	return s.Count - (c.below(s.Space, s.End()) - c.below(s.Space, s.Start))
}

// describe writes each request as "read HR:0-9". A span's table is the low octet
// of its space.
func describe(requests []plan.Request) []string {
	lines := make([]string, len(requests))
	for i, request := range requests {
		parts := make([]string, len(request))
		for j, s := range request {
			if parts[j] = (address{tableOf(s), s.Start}).String(); s.Count > 1 {
				parts[j] += "-" + itoa(s.End()-1)
			}
		}
		lines[i] = "read " + strings.Join(parts, ", ")
	}
	return lines
}

func tableOf(s plan.Span) table { return table(s.Space & 0xFF) }
