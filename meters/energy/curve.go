package energy

import (
	"iter"
	"time"
)

// curve reads the total at rising times off a series of marks.
type curve struct {
	next func() (Mark, bool)
	grid Grid

	before, after       Mark // around the time reached
	hasBefore, hasAfter bool
}

type level struct {
	total   float64
	quality Quality
}

func newCurve(next func() (Mark, bool), grid Grid) *curve {
	c := &curve{next: next, grid: grid}
	c.after, c.hasAfter = next()
	return c
}

// advance returns the level at t, and whether the counter was followed without a
// break since the last call.
func (c *curve) advance(t time.Time) (at level, whole bool) {
	whole = true
	for c.hasAfter && !c.after.Time.After(t) {
		whole = whole && (!c.hasBefore || c.after.Change.Complete())
		c.step()
	}
	switch {
	case c.hasBefore && c.before.Time.Equal(t):
		return level{c.before.Total, Measured}, whole
	case c.hasBefore && c.hasAfter:
		return c.between(t), whole && c.after.Change.Complete()
	case c.hasBefore: // more may be consumed before the next mark
		return level{c.before.Total, Incomplete}, whole
	case c.hasAfter && c.after.Time.Sub(t) <= c.grid.tolerance(0)/10: // the first poll, on its boundary
		return level{c.after.Total, Measured}, whole
	}
	return level{c.after.Total, Incomplete}, whole
}

func (c *curve) step() {
	c.before, c.hasBefore = c.after, true
	c.after, c.hasAfter = c.next()
	if c.after.Total < c.before.Total { // marks overlap after a clock was set back
		c.after.Total, c.after.Change = c.before.Total, First
	}
}

func (c *curve) between(t time.Time) level {
	since, until := t.Sub(c.before.Time), c.after.Time.Sub(t)
	share := since.Seconds() / (since.Seconds() + until.Seconds())
	at := level{min(c.before.Total+share*(c.after.Total-c.before.Total), c.after.Total), Estimated}
	if min(since, until) <= c.grid.tolerance(c.after.Time.Sub(c.before.Time)) {
		at.quality = Measured
	}
	return at
}

// withoutLongGlitches leaves out the marks from a reset or an exchange up to its
// return, since they were no readings of the counter.
func withoutLongGlitches(marks iter.Seq[Mark]) iter.Seq[Mark] {
	return func(yield func(Mark) bool) {
		var (
			open  []Mark // from a break that may yet be undone
			risen int
		)
		flush := func() bool {
			for _, mark := range open {
				if !yield(mark) {
					return false
				}
			}
			open, risen = open[:0], 0
			return true
		}
		for mark := range marks {
			switch {
			case mark.Change == Return:
				open = open[:0]
			case mark.Change == Reset, mark.Change == Exchange:
				if !flush() {
					return
				}
			case len(open) > 0 && mark.Total > open[len(open)-1].Total:
				risen++
			}
			open = append(open, mark)
			if first := open[0].Change; (first != Reset && first != Exchange || risen > formerRises) && !flush() {
				return
			}
		}
		flush()
	}
}
