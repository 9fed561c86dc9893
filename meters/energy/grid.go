package energy

import (
	"iter"
	"time"

	"github.com/gridpoll/gridpoll/internal/wallclock"
)

// Interval is the consumption from Start up to End.
type Interval struct {
	Start   time.Time `json:"start"`
	End     time.Time `json:"end"`
	Value   float64   `json:"value"` // in the counter's unit, and never negative
	Quality Quality   `json:"quality"`
}

// Quality says how far an interval can be relied on.
type Quality uint8

// The qualities of an interval, from worst to best.
const (
	// Incomplete means that some consumption is unknown, and Value is the rest:
	// the marks do not cover the interval, or the counter broke off within it.
	Incomplete Quality = iota
	// Estimated means that a boundary lies in a gap between readings. The gap's
	// consumption is known, and is spread evenly over it.
	Estimated
	// Measured means that there is a reading close to each boundary.
	Measured
)

var qualityNames = []string{"incomplete", "estimated", "measured"}

// String returns "incomplete", "estimated" or "measured".
func (q Quality) String() string { return nameOf(q, qualityNames) }

// MarshalText returns the String form.
func (q Quality) MarshalText() ([]byte, error) { return []byte(q.String()), nil }

// UnmarshalText reads the String form.
func (q *Quality) UnmarshalText(text []byte) error { return parseName(q, text, qualityNames) }

// Grid divides time into intervals.
type Grid struct {
	// Interval is their length on the clock: they begin when it shows a multiple
	// of Interval. So 24 hours gives days, of 23 and 25 hours too. Zero or less:
	// 15 minutes.
	Interval time.Duration
	// Zone is whose clock that is. Nil: UTC.
	Zone *time.Location
	// Tolerance is how close to a boundary a reading must be for [Measured].
	// Zero: a tenth of Interval, up to 15 minutes; and at least 1 s, unless the
	// readings are more than one and a half intervals apart.
	Tolerance time.Duration
}

// Bounds returns the interval that t lies in.
func (g Grid) Bounds(t time.Time) (start, end time.Time) {
	clock := g.clock()
	start = clock.Floor(t)
	return start, clock.After(start)
}

func (g Grid) clock() wallclock.Grid {
	clock := wallclock.Grid{Interval: g.Interval, Zone: g.Zone}
	if clock.Interval <= 0 {
		clock.Interval = 15 * time.Minute
	}
	if clock.Zone == nil {
		clock.Zone = time.UTC
	}
	return clock
}

// tolerance is for a boundary that lies between two marks a gap apart.
func (g Grid) tolerance(gap time.Duration) time.Duration {
	if g.Tolerance > 0 {
		return g.Tolerance
	}
	interval := g.clock().Interval
	tenth := min(interval/10, 15*time.Minute)
	if gap > interval+interval/2 { // else a short interval could be measured with no reading in it
		return tenth
	}
	return max(tenth, time.Second)
}

// Intervals returns each whole interval that overlaps the time from from up to
// to. The marks are one counter's, in order of time. They should reach from the
// last one before the first interval to the first one after the last.
//
// Marks may be thinned out. Keep those near boundaries, and each one whose
// change is not [Change.Complete] with the one before it.
//
// A [Return] cancels the marks from the reset or exchange before it. If you store
// marks and pass only a range of them, delete those when the return comes.
func (g Grid) Intervals(marks iter.Seq[Mark], from, to time.Time) iter.Seq[Interval] {
	return func(yield func(Interval) bool) {
		next, stop := iter.Pull(withoutLongGlitches(marks))
		defer stop()
		clock, curve := g.clock(), newCurve(next, g)
		start := clock.Floor(from)
		opening, _ := curve.advance(start)
		for start.Before(to) && from.Before(to) {
			end := clock.After(start)
			closing, whole := curve.advance(end)
			interval := Interval{Start: start, End: end, Value: closing.total - opening.total}
			if whole {
				interval.Quality = min(opening.quality, closing.quality)
			}
			if !yield(interval) {
				return
			}
			start, opening = end, closing
		}
	}
}
