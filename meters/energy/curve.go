package energy

import "time"

// curve reads the total at rising times off a series of marks.
type curve struct {
	next      func() (Mark, bool)
	tolerance time.Duration

	before, after       Mark // around the time reached
	hasBefore, hasAfter bool
}

type level struct {
	total   float64
	quality Quality
}

func newCurve(next func() (Mark, bool), tolerance time.Duration) *curve {
	c := &curve{next: next, tolerance: tolerance}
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
	case c.hasAfter && c.after.Time.Sub(t) <= c.tolerance/10: // the first poll, on its boundary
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
	if min(since, until) <= c.tolerance {
		at.quality = Measured
	}
	return at
}
