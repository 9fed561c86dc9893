package satecdnp3

import (
	"math"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	"github.com/gridpoll/gridpoll/meters/internal/scale"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

// decode fills r from a point in any variation.
func (s *Setup) decode(r *meters.Reading, f *satecmap.Format, p *dnp3.Point) {
	dnp3meter.Fill(r, p)
	var doubt meters.Quality
	switch narrow := dnp3meter.Is16Bit(p.Variation); {
	case p.Type == dnp3.Counter || p.Type == dnp3.FrozenCounter:
		r.Value, doubt = s.counter(f, p.Value, narrow)
	case !narrow:
		r.Value = s.units(f, p.Value)
	case s.scaling == on:
		r.Value, doubt = s.scaled(f, p.Value)
	case s.scaling == off:
		r.Value, doubt = s.units(f, p.Value), clipping(p.Value)
	default:
		r.Value = math.NaN()
	}
	if math.IsNaN(r.Value) || r.Value < 0 && !f.Signed() {
		doubt |= meters.Invalid
	}
	r.Quality |= doubt
}

// exponent returns the power of ten that one count of f is worth, if that is known.
func (s *Setup) exponent(f *satecmap.Format) (exponent int, known bool) {
	exponent, ratio := f.Exponent, s.PTRatio
	if f.V4 {
		ratio = s.V4PTRatio
	}
	if ratio > 1 {
		exponent += f.ViaPT
	}
	if f.Of == satecmap.I4max {
		exponent += s.I4Exponent
	}
	return exponent, ratio != 0
}

func (s *Setup) units(f *satecmap.Format, count float64) float64 {
	exponent, known := s.exponent(f)
	if !known {
		return math.NaN()
	}
	return scale.Decimal(count, exponent)
}

// Range returns the ends of f's range in base units, or NaN if they are unknown.
func (s *Setup) Range(f *satecmap.Format) (low, high float64) {
	full := s.FullScale[f.Of]
	if full == 0 {
		return math.NaN(), math.NaN()
	}
	return f.Low * full, f.High * full
}

func (s *Setup) counter(f *satecmap.Format, count float64, narrow bool) (float64, meters.Quality) {
	// A net energy is in two's complement.
	switch {
	case f.Signed() && narrow:
		count = float64(int16(uint16(count)))
	case f.Signed():
		count = float64(int32(uint32(count)))
	}
	switch {
	case !narrow:
		return s.units(f, count), meters.Good
	case s.counterScale == 0:
		return math.NaN(), meters.Invalid
	}
	return s.units(f, count*s.counterScale), clipping(count)
}

// scaled undoes the scaling of a value to 16 bits.
func (s *Setup) scaled(f *satecmap.Format, x float64) (value float64, doubt meters.Quality) {
	low, high := s.Range(f)
	if f.Whole && x <= high {
		return x, meters.Good // too small to be a scaled state, other than 0
	}
	bottom := 0.0
	if f.Signed() {
		bottom = math.MinInt16
	}
	value = (x-bottom)*(high-low)/(math.MaxInt16-bottom) + low
	if f.Whole {
		value = math.Round(value)
	}
	if !f.Bounded {
		doubt = clipping(x)
	}
	if x < bottom {
		doubt |= meters.Invalid
	}
	if f.Meant != nil {
		if meantLow, meantHigh := s.Range(f.Meant); meantLow != low || meantHigh != high {
			doubt |= meters.Invalid
		}
	}
	return value, doubt
}

// clipping flags the ends of 16 bits, since most variations have no flag for them.
func clipping(x float64) meters.Quality {
	if x >= math.MaxInt16 || x <= math.MinInt16 {
		return meters.OverRange
	}
	return meters.Good
}
