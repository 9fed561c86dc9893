package energy

import (
	"math"
	"slices"
	"time"
)

// tracker decides which readings to believe. It is in one of two states: it
// follows the counter, or it holds readings that are in doubt.
type tracker struct {
	*state
	maxRate, limit float64
}

// A doubtful value is believed after this many readings. A break after which the
// counter stands still must also last for a time, or fast polls would believe
// every glitch. Zero is the commonest glitch.
const (
	lastingReadings = 8
	lastingBreak    = time.Minute
	lastingZero     = 15 * time.Minute
)

// Readings from before the latest are out of order if they are this close to it.
// Further back, it is our clock that was set back.
const clockSlack = time.Minute

func (c tracker) add(sample Sample) []Mark {
	sample.Time = sample.Time.Round(0) // as it will be after a restore
	if math.IsNaN(sample.Value) || math.IsInf(sample.Value, 0) {
		return nil
	}
	latest := c.Last.Time
	if len(c.Held) > 0 {
		latest = c.Held[len(c.Held)-1].Time
	}
	change := First
	switch since := sample.Time.Sub(latest); {
	case !c.Started:
	case since < -clockSlack:
		c.SetBackFrom = latest
	case since <= 0:
		return nil
	case sample.Serial != "" && c.Serial != "" && sample.Serial != c.Serial:
		change = Exchange
	default:
		c.Pace.observeSpacing(since)
		c.name(sample.Serial)
		return c.judge(nil, sample)
	}
	c.name(sample.Serial)
	c.Started, c.Held, c.Owed, c.Former, c.RoseAt = true, nil, 0, nil, sample.Time
	c.Previous = anchor{Reading: sample.Value, Total: c.Last.Total}
	return []Mark{c.mark(sample, change, 0)}
}

func (c tracker) name(serial string) {
	if serial != "" {
		c.Serial = serial
	}
}

// judge believes a sample, or holds it with those that it continues.
func (c tracker) judge(marks []Mark, s Sample) []Mark {
	ordinary := c.isOrdinary(c.believed(), s)
	if len(c.Held) > 0 {
		last := c.Held[len(c.Held)-1]
		fell, follows := c.Held[0].Value < c.Reading, c.isOrdinary(last, s)
		switch {
		case last.Value == 0 && s.Value != 0: // a meter that boots says zero, whatever comes next
			c.Held = nil
		case fell && follows && s.Value >= c.Reading: // it has caught up from a step back
			c.Held = append(c.Held, s)
			return c.settle(marks, rises(c.Held) < 2)
		case ordinary || s.Value < last.Value, fell && !follows && s.Value-last.Value > c.Reading-s.Value:
			c.Held = nil // a glitch
		case len(c.Held) == lastingReadings:
			c.Held = dropRepeat(c.Held)
		}
	}
	if ordinary {
		return append(marks, c.count(s))
	}
	c.Held = append(c.Held, s)
	if c.hasLasted(c.Held) {
		return c.settle(marks, false)
	}
	return marks
}

// hasLasted reports whether held readings are too many, or too like counting, to
// be a glitch.
func (c tracker) hasLasted(held []Sample) bool {
	leap, next := c.Pace.rate(c.believed(), held[0]), c.Pace.slowest(held)
	age, counts := held[len(held)-1].Time.Sub(held[0].Time), rises(held) >= 2
	change, _ := c.explain(held)
	switch record := c.Pace.Record; {
	case held[0].Value == 0:
		return len(held) >= lastingReadings && age >= lastingZero
	case len(held) >= lastingReadings:
		return counts || age >= lastingBreak || record == 0 || change != Reset && change != Exchange
	case record > 0 && leap > leapFactor*record: // garbage can rise twice by chance
		return false
	case record == 0 && len(held) == 2 && leap > 0: // two like rises set the first pace
		return leap <= usualFactor*next && next <= usualFactor*leap
	case change == Exchange, change == Counted && leap > usualFactor*next: // a wrong word or bit counts on too
		return counts && age >= lastingBreak
	}
	return counts
}

// dropRepeat makes room in a run that mostly stands still, and keeps its shape.
func dropRepeat(run []Sample) []Sample {
	i := len(run) - 2
	for i > 1 && run[i-1].Value != run[i+1].Value {
		i--
	}
	return slices.Delete(run, i, i+1)
}

// isOrdinary reports whether a rise needs no second look. One across a gap often
// does, since a meter that has just restarted is the likeliest to glitch.
func (c tracker) isOrdinary(from, to Sample) bool {
	rise := to.Value - from.Value
	span := min(to.Time.Sub(from.Time), (lastingReadings/2)*c.Pace.Spacing)
	return rise >= 0 && rise <= c.Pace.usual(span) && (c.maxRate == 0 || c.withinMaxRate(rise, to.Time))
}

// withinMaxRate reckons from the last rise, since a coarse register saves up.
func (c tracker) withinMaxRate(rise float64, at time.Time) bool {
	return rise <= c.maxRate*at.Sub(c.RoseAt).Hours()
}

// settle believes the first of the held readings, and judges the others again.
// If the fall may as well have been a glitch, it is not counted a second time.
func (c tracker) settle(marks []Mark, mayBeGlitch bool) []Mark {
	held := c.Held
	c.Held = nil
	change, gain := c.explain(held)
	if mayBeGlitch && change != RollOver {
		change, gain = StepBack, held[0].Value-c.Reading
	}
	if change == Exchange && c.isJump(held) {
		c.Jump = held[0].Value - c.Reading
	}
	switch change {
	case Counted:
		marks = append(marks, c.count(held[0]))
	case Reset, Exchange:
		c.Former, c.FormerAge = &anchor{Reading: c.Reading, Total: c.net()}, 0
		fallthrough
	default:
		marks = append(marks, c.mark(held[0], change, gain))
		c.Previous, c.RoseAt = anchor{Reading: c.Reading, Total: c.net()}, held[0].Time
	}
	if rises(held) >= 2 {
		c.Pace.observeRate(c.Pace.slowest(held))
	}
	if change == Return {
		c.Former, c.Jump = nil, 0
	}
	for _, s := range held[1:] {
		marks = c.judge(marks, s)
	}
	return marks
}

// count believes a rise.
func (c tracker) count(s Sample) Mark {
	rise, change := s.Value-c.Reading, Counted
	if c.Owed > 0 {
		change = StepBack
	}
	if rise > 0 {
		c.Pace.observeRate(c.Pace.rate(c.believed(), s))
		c.Previous, c.RoseAt = anchor{Reading: c.Reading, Total: c.net()}, s.Time
		if c.FormerAge++; c.FormerAge > formerRises {
			c.Former, c.FormerAge = nil, 0
		}
	}
	return c.mark(s, change, rise)
}

// mark moves on to a reading. A negative gain was counted in error, and since
// the total cannot fall it is taken off the next rises.
func (c tracker) mark(s Sample, change Change, gain float64) Mark {
	gain -= c.Owed
	c.Owed = max(0, -gain)
	register := s.Value
	if change == Counted || change == StepBack {
		register = max(register, c.Last.Register)
	}
	if !c.SetBackFrom.IsZero() && s.Time.After(c.SetBackFrom) {
		if c.SetBackFrom = (time.Time{}); change.Complete() {
			change = First // the marks from before the clock was set back lead here too
		}
	}
	c.Reading = s.Value
	c.Last = Mark{Time: s.Time, Register: register, Total: c.Last.Total + max(0, gain), Change: change}
	return c.Last
}

func rises(run []Sample) (n int) {
	for i := 1; i < len(run); i++ {
		if run[i].Value > run[i-1].Value {
			n++
		}
	}
	return n
}
