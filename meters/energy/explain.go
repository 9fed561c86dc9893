package energy

import (
	"math"
	"time"
)

const (
	// A lasting rise of up to this many times the highest rate is consumption.
	leapFactor = 1000
	// The same for one rise between close readings, amid ordinary counting.
	jumpFactor = 100
	jumpSpan   = time.Minute
	// A counter that has risen this often since a reset will not return.
	formerRises = 10
)

// explain says what took the counter to the first of some readings that have
// lasted, and how much consumption that proves.
func (c tracker) explain(held []Sample) (Change, float64) {
	s, pace := held[0], c.Pace
	pace.observeRate(pace.slowest(held))
	span := s.Time.Sub(c.Last.Time)
	usual, rise := pace.usual(span), s.Value-c.Reading

	if f := c.Former; f != nil && s.Value >= f.Reading && s.Value-f.Reading < math.Abs(rise)/2 {
		if gain := s.Value - f.Reading; gain <= leapFactor*pace.highest(span) {
			return Return, gain - (c.net() - f.Total)
		}
	}
	if rise >= 0 {
		if c.canBeConsumed(rise, s, pace) && !c.isJump(held) {
			return Counted, rise
		}
		return Exchange, 0
	}
	if gain, ok := c.acrossLimit(s.Value); ok && (gain <= usual || c.limit > 0 && c.canBeConsumed(gain, s, pace)) {
		return RollOver, gain
	}
	switch p := c.Previous; {
	case s.Value >= p.Reading && s.Value > 0: // the last rise may have been a spike
		return StepBack, s.Value - p.Reading - (c.net() - p.Total)
	case s.Value >= c.Reading/2:
		if -rise <= max(c.Reading/10, usual) {
			return StepBack, 0
		}
	case s.Value >= 0 && s.Value <= usual:
		return Reset, s.Value
	}
	return Exchange, 0
}

func (c tracker) canBeConsumed(rise float64, s Sample, pace pace) bool {
	switch {
	case c.maxRate > 0:
		return c.withinMaxRate(rise, s.Time)
	case pace.Record == 0: // nothing to go by but the reading itself
		return rise <= c.Reading
	}
	return rise <= leapFactor*pace.highest(s.Time.Sub(c.Last.Time))
}

// isJump reports whether a rise is too short and sharp for a load. A register that
// had stood still may have saved up for it, and a jump that recurs is a load.
func (c tracker) isJump(held []Sample) bool {
	s := held[0]
	if c.maxRate > 0 || c.Pace.Record == 0 || rises(held) < 2 || s.Time.Sub(c.Last.Time) >= jumpSpan {
		return false
	}
	rise := s.Value - c.Reading
	return rise > usualFactor*c.Jump && rise > jumpFactor*max(c.Pace.highest(s.Time.Sub(c.RoseAt)), held[1].Value-s.Value)
}

// acrossLimit returns the way from the reading over the counter's limit to a
// lower value, if the two lie on either side of a limit.
func (c tracker) acrossLimit(value float64) (gain float64, ok bool) {
	if c.limit > 0 {
		return c.limit - c.Reading + value, value >= 0 && c.Reading <= c.limit && c.Reading-value > c.limit/2
	}
	if value < 0 { // a signed register goes on from its lowest value
		limit := roundLimit(c.Reading, 1<<15, 1<<31)
		return 2*limit - c.Reading + value, c.Reading > 0.9*limit && value < -0.9*limit && value >= -limit
	}
	limit := roundLimit(c.Reading, 1, 1<<16, 1<<31, 1<<32)
	return limit - c.Reading + value, limit >= 1e4 && c.Reading > 0.9*limit && value < 0.1*limit
}

// roundLimit returns the least number above a reading that is one of the given
// counts times a power of ten.
func roundLimit(reading float64, counts ...float64) float64 {
	limit := math.Inf(1)
	for _, count := range counts {
		if reading > 0 {
			limit = min(limit, count*math.Pow10(int(math.Floor(math.Log10(reading/count)))+1))
		}
	}
	return limit
}
