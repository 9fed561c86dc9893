package sunspec

import (
	"math"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/scale"
)

const (
	// A device's rounding can take a fraction past 1, up to this.
	largestFraction = 1.05
	// Up to this, a number is taken for a percentage only if W / VA does not deny it.
	wildestFraction = 2
	// How far W / VA may be from a power factor, which can leave out harmonics or be
	// of another moment. As a percentage, a number that fits both forms is near zero.
	fractionTolerance, percentTolerance = 0.15, 0.02
)

// asFraction returns a power factor from -1 to 1, with the sign that it was sent with.
func asFraction(v value, form PowerFactorForm, active, apparent value) value {
	if form == DetectForm {
		form = formOf(math.Abs(v.scaled), active, apparent)
	}
	switch {
	case form == DetectForm:
		return noValue(v.raw, meters.Invalid)
	case form == Percent && v.step == 0:
		v.scaled = scale.Float32(float32(v.raw), -2)
	case form == Percent:
		v.scaled = scale.Decimal(v.raw, int(math.Round(math.Log10(v.step)))-2)
	}
	switch size := math.Abs(v.scaled); {
	case size > largestFraction:
		return noValue(v.raw, meters.Invalid)
	case size > 1:
		v.quality = meters.OverRange
	}
	return v
}

// formOf returns DetectForm if it cannot tell.
func formOf(size float64, active, apparent value) PowerFactorForm {
	if size == 0 || size > wildestFraction {
		return Percent
	}
	watts, voltAmperes := math.Abs(active.scaled), math.Abs(apparent.scaled)
	if active.quality != meters.Good || apparent.quality != meters.Good || voltAmperes == 0 {
		if size > largestFraction {
			return Percent
		}
		return DetectForm
	}
	// Both powers are rounded, which matters when they are a few counts.
	low := max(watts-active.step/2, 0) / (voltAmperes + apparent.step/2)
	high := (watts + active.step/2) / (voltAmperes - apparent.step/2)
	fits := func(factor, tolerance float64) bool { return low-tolerance <= factor && factor <= high+tolerance }
	switch between := size / 10; {
	case low > between && fits(size, fractionTolerance):
		return Fraction
	case high < between && fits(size/100, percentTolerance):
		return Percent
	}
	return DetectForm
}
