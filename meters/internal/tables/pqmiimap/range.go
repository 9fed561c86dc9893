package pqmiimap

import "github.com/gridpoll/gridpoll/meters"

// Range is the counts that a setpoint takes, and what they stand for: one count
// is Times × 10^Exponent of Unit.
type Range struct {
	Min, Max, Step int
	Times          int
	Exponent       int
	Unit           meters.Unit
}

// span is a range in steps of one count.
func span(low, high, exponent int, unit meters.Unit) Range {
	return Range{Min: low, Max: high, Step: 1, Times: 1, Exponent: exponent, Unit: unit}
}

func (r Range) by(step int) Range {
	r.Step = step
	return r
}

func minutes(low, high int) Range { return Range{Min: low, Max: high, Step: 1, Times: 60, Unit: "s"} }
