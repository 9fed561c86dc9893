package pointlist

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/fetch"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

// Below this many counts, a fraction that was dropped can be 0.1 % of the value.
const fractionMatters = 1000

// changeChecker holds analog changes against the present values of their points.
//
// A change comes in the variation that the outstation is set to, and Read asks for
// the one that suits the row. Where one is an integer and the other a float, the change may
// lack its fraction, or be in a scale that the row's is not meant for.
type changeChecker struct {
	poll       dnp3Poll
	generation uint64
	chosen     map[kind]uint8
	chosenAt   time.Time
	alike      map[address]bool // the point has one scale in both variations
	fractional map[address]bool // it has been seen with a fraction

	// For the batch in hand.
	exact   map[*dnp3.Point]dnp3.Point // the same value with its fraction
	doubted map[*dnp3.Point]bool
}

// staticTwin returns the static variation with the number format of an analog event's.
func staticTwin(t table, event dnp3.Variation) uint8 {
	twin := 2 - event.Number%2 // 1 and 3 have 32 bits, 2 and 4 have 16
	if event.Number > 4 {      // 5 and 7 are singles, 6 and 8 doubles
		return variations[t][2-twin]
	}
	return twin
}

func isFloatVariation(t table, variation uint8) bool {
	return slices.Contains(variations[t][:2], variation)
}

// forgetOld drops what may be of another outstation, or has been kept long enough.
func (c *changeChecker) forgetOld() {
	if generation := c.poll.device.Generation(); c.alike == nil || generation != c.generation {
		c.generation, c.chosenAt, c.alike, c.fractional = generation, time.Time{}, map[address]bool{}, map[address]bool{}
	}
	if time.Since(c.chosenAt) > choiceInterval {
		c.chosen, c.chosenAt = map[kind]uint8{}, time.Now()
	}
}

// notePresent learns from a value that was read as Read would.
func (c *changeChecker) notePresent(at address, number float64) {
	if c.forgetOld(); math.Abs(number-math.Trunc(number)) > 0 {
		c.fractional[at] = true
	}
}

func (c *changeChecker) check(ctx context.Context, changes []dnp3.Point) error {
	c.forgetOld()
	c.exact, c.doubted = map[*dnp3.Point]dnp3.Point{}, map[*dnp3.Point]bool{}
	var asRead, asSent []plan.Span
	byPlace := map[address][]*dnp3.Point{}
	for i := range changes {
		p := &changes[i]
		at := placeOf(p)
		rows := c.poll.device.list.byPlace[at]
		if len(rows) == 0 || at.table != analogInputs && at.table != analogOutputs {
			continue
		}
		sent, wantsFloat := staticTwin(at.table, p.Variation), rows[0].Spec.format != int32Format
		if wantsFloat == isFloatVariation(at.table, sent) || c.alike[at] && !wantsFloat {
			continue
		}
		own, err := c.variationFor(ctx, rows[0])
		if err != nil {
			return err
		}
		if own == inClass0 || isFloatVariation(at.table, own) == isFloatVariation(at.table, sent) {
			continue
		}
		asRead, byPlace[at] = append(asRead, dnp3Span(at, own)), append(byPlace[at], p)
		if !c.alike[at] {
			asSent = append(asSent, dnp3Span(at, sent))
		}
	}
	present, err := c.read(ctx, asRead)
	if err != nil {
		return err
	}
	twins, err := c.read(ctx, asSent)
	for at, changes := range byPlace {
		now, isKnown := present[at]
		twin, hasTwin := twins[at]
		if !isKnown {
			now.Value = math.NaN()
		}
		c.notePresent(at, now.Value)
		c.judge(at, changes, now, isKnown && hasTwin && c.differ(at, now.Value, twin.Value))
	}
	return err
}

// variationFor returns the variation in which Read gets a row, or inClass0 if there is none to be had.
func (c *changeChecker) variationFor(ctx context.Context, row *entry) (uint8, error) {
	k := kindOf(&row.Spec)
	if _, known := c.chosen[k]; !known {
		variation, err := c.poll.negotiate(ctx, k, []reader.Wanted[spec]{{Entry: row}})
		if outcomeOf(ctx, err) == fetch.Aborted {
			return inClass0, err
		}
		c.chosen[k] = variation
	}
	return c.chosen[k], nil
}

// read returns those of the present values that are to be had, and good. A failure
// must not hold the events up.
func (c *changeChecker) read(ctx context.Context, spans []plan.Span) (map[address]dnp3.Point, error) {
	points := map[address]dnp3.Point{}
	for _, request := range plan.Plan(spans, c.poll.device.list.dnp3Rules()) {
		outcome, err := c.poll.ask(ctx, c.poll.headersOf(request)...)
		if outcome == fetch.Aborted {
			return nil, err
		} else if outcome == fetch.Unanswered {
			break
		}
		for _, p := range c.poll.points {
			var r meters.Reading
			if sampleDNP3(&r, &p); r.Quality == meters.Good && !math.IsNaN(p.Value) {
				points[placeOf(&p)] = p
			}
		}
	}
	return points, nil
}

// differ reports whether two variations of a point have different scales, and
// remembers if they cannot have. Scales differ by a factor of ten or so.
func (c *changeChecker) differ(at address, a, b float64) bool {
	small, large := min(math.Abs(a), math.Abs(b)), max(math.Abs(a), math.Abs(b))
	differ := large-small > 1 && large > 3*small
	if !differ && small >= 1 {
		c.alike[at] = true
	}
	return differ
}

func (c *changeChecker) judge(at address, changes []*dnp3.Point, now dnp3.Point, scalesDiffer bool) {
	for i, p := range changes {
		switch {
		case scalesDiffer:
			c.doubted[p] = true
		case isFloatVariation(at.table, staticTwin(at.table, p.Variation)):
		case i == len(changes)-1 && math.Abs(now.Value-p.Value) < 1: // it is still the present value
			c.exact[p] = now
		case c.fractional[at] && math.Abs(p.Value) < fractionMatters:
			c.doubted[p] = true
		}
	}
}

// correct applies to a change's reading what check has found.
func (c *changeChecker) correct(r *meters.Reading, p *dnp3.Point) {
	if now, ok := c.exact[p]; ok {
		var exact meters.Reading
		sampleDNP3(&exact, &now)
		r.Value, r.Raw = exact.Value, exact.Raw
	} else if c.doubted[p] {
		r.Quality |= meters.Invalid
	}
}
