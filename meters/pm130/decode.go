package pm130

import (
	"math"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/scale"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

// decode sets all of r but its point from an object.
func (s *setup) decode(r *meters.Reading, spec pm130map.Spec, o *asdu.Object) {
	fill(r, o)
	r.Value = s.value(spec, o)
	switch {
	case math.IsNaN(r.Value) || math.IsInf(r.Value, 0):
		r.Value, r.Quality = math.NaN(), r.Quality|meters.Invalid
	case spec.Class == pm130map.Total && o.Value < 0:
		r.Quality |= meters.Invalid
	case spec.PhaseEnergy() && !s.PhaseEnergy && o.Value == 0:
		// Any other value is what it counted while it was enabled.
		r.Value, r.Quality = math.NaN(), meters.NotApplicable
	case spec.Distortion() && s.Variant < PM130EH && o.Value == 0:
		// The manual leaves open whether these need an EH. A unit without them sends zero.
		r.Value, r.Quality = math.NaN(), meters.Unsupported
	}
}

// value returns an object's value in base units, or NaN if it cannot be scaled.
func (s *setup) value(spec pm130map.Spec, o *asdu.Object) float64 {
	if !spec.Class.Takes(o.Type) {
		return math.NaN()
	}
	f := spec.Format
	switch o.Type.Base() {
	case asdu.Normalized:
		full := s.fullScale(f)
		switch {
		case f.Whole:
			return math.Round(full.times(o.Value))
		case full.num == 0: // Pmax rounds to nothing
			return math.NaN()
		}
		return full.times(o.Value)
	case asdu.Scaled:
		return s.scaleFactor(f).times(o.Value)
	case asdu.Float:
		exponent := s.prefix(f)
		if f.Of == satecmap.Pmax {
			exponent += 3
		}
		return scale.Float32(float32(o.Value), exponent)
	}
	return scale.Decimal(o.Value, f.Exponent)
}

var qualities = [...]struct {
	sent  asdu.Quality
	means meters.Quality
}{
	{asdu.Invalid, meters.Invalid},
	{asdu.Overflow, meters.OverRange},
	{asdu.NotTopical, meters.Stale},
	{asdu.Substituted, meters.Substituted},
	{asdu.Blocked, meters.Blocked},
	{asdu.Carry, meters.Rollover},
	{asdu.Adjusted, meters.Adjusted},
}

// fill sets the parts of r that need no setup.
func fill(r *meters.Reading, o *asdu.Object) {
	r.Raw, r.Quality = o.Value, meters.Good
	if o.Type.Base() == asdu.Normalized {
		r.Raw *= 1 << 15
	}
	for _, q := range qualities {
		if o.Quality&q.sent != 0 {
			r.Quality |= q.means
		}
	}
	switch {
	case o.Time.Valid():
		r.Time, r.Stamp = o.Time.At, meters.ValidStamp
	case o.Time.Invalid:
		r.Stamp = meters.InvalidStamp
	}
}
