package sunspec

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
	"github.com/gridpoll/gridpoll/meters/internal/scale"
	"github.com/gridpoll/gridpoll/meters/internal/tables/sunspecmap"
)

// maxExponent bounds a scale factor, either way.
const maxExponent = 10

// notImplemented is what each type of integer reads if the device lacks the point.
var notImplemented = [...]uint64{
	sunspecmap.Int16: 0x8000, sunspecmap.Uint16: math.MaxUint16,
	sunspecmap.Uint32: math.MaxUint32, sunspecmap.Acc32: math.MaxUint32, sunspecmap.Uint64: math.MaxUint64,
}

// registers is the answer to one request.
type registers struct {
	plan.Span
	data []byte
}

func (r registers) number(offset, width int) (n uint64) {
	for i := range width {
		n = n<<16 | uint64(binary.BigEndian.Uint16(r.data[2*(offset-r.Start+i):]))
	}
	return n
}

// decoder turns one model's registers into readings.
type decoder struct {
	model     sunspecmap.Model
	quirks    quirks
	options   Options
	history   *history
	frequency *sunspecmap.Point // if it is a float, whose order of words is that of all
}

// value is a decoded point.
type value struct {
	raw, scaled float64
	step        float64 // what one count is worth; zero for a float
	quality     meters.Quality
}

func noValue(raw float64, why meters.Quality) value {
	return value{raw: raw, scaled: math.NaN(), quality: why}
}

func (d *decoder) decodeAll(r registers, points []wantedPoint, readings []meters.Reading) {
	if d.frequency != nil && r.Holds(spanOf(d.frequency)) {
		d.history.noteFrequency(uint32(r.number(d.frequency.Offset, 2)))
	}
	for _, w := range points {
		if r.Holds(spanOf(w.Spec)) {
			v, reading := d.interpret(r, w.Spec), &readings[w.Slot]
			reading.Raw, reading.Value, reading.Quality = v.raw, v.scaled, v.quality
		}
	}
}

// interpret decodes a point, and holds it against what its quantity can be.
func (d *decoder) interpret(r registers, p *sunspecmap.Point) value {
	v := d.decode(r, p)
	switch {
	case v.quality != meters.Good:
	case v.scaled == 0 && p.Phase > d.model.Phases:
		return noValue(v.raw, meters.NotApplicable)
	case v.scaled < 0 && (p.Unit == meters.Volt || p.Unit == meters.Hertz || p.Is("energy")):
		v.quality = meters.Invalid
	case p.Is("energy"):
		return d.history.judgeCount(p, v)
	case p.Active != nil:
		return asFraction(v, d.options.PowerFactor, d.decode(r, p.Active), d.decode(r, p.Apparent))
	case d.options.ReversePower && p.Unit == meters.Watt && p.Quantity != "power.active.dc":
		v.scaled = 0 - v.scaled // not -0
	}
	return v
}

func (d *decoder) decode(r registers, p *sunspecmap.Point) value {
	t := d.quirks.typeOf(p)
	n := r.number(p.Offset, t.Width())
	if t == sunspecmap.Float32 {
		return d.decodeFloat(uint32(n))
	}
	raw, count := float64(n), float64(n)
	absent := n == notImplemented[t] || n == notImplemented[p.Type] && t == sunspecmap.Uint16
	switch {
	case t == sunspecmap.Int16:
		raw, count = float64(int16(n)), float64(int16(n))
		// In model 701, some vendors mark these as if they were unsigned.
		absent = absent || raw == -1 && d.model.Inverter && (p.Unit == meters.Ampere || p.Active != nil && p.Phase != 0)
	case t == sunspecmap.Acc32 && d.quirks.signedEnergies:
		raw = float64(int32(n))
		count, absent = math.Abs(raw), raw == math.MinInt32 || raw == -1
	case p.Mask != 0:
		raw = float64(min(uint32(n)&p.Mask, 1))
		count = raw
	}
	exponent := 0
	if p.Scale != sunspecmap.Unscaled {
		exponent = int(int16(r.number(p.Scale, 1)))
	}
	switch {
	case absent, exponent == math.MinInt16:
		return noValue(raw, meters.Unsupported)
	case exponent < -maxExponent, exponent > maxExponent:
		return noValue(raw, meters.Invalid)
	}
	return value{raw: raw, scaled: scale.Decimal(count, exponent), step: math.Pow10(exponent)}
}

func (d *decoder) decodeFloat(n uint32) value {
	if d.history.lowWordFirst.Load() {
		n = swapWords(n)
	}
	x := math.Float32frombits(n)
	switch size := math.Abs(float64(x)); {
	case math.IsNaN(size):
		return noValue(math.NaN(), meters.Unsupported)
	case size > 1e18, size != 0 && size < 1e-30: // no measurement, but often a float in the wrong order
		return noValue(float64(x), meters.Invalid)
	}
	return value{raw: float64(x), scaled: scale.Float32(x, 0)}
}

func swapWords(n uint32) uint32 { return bits.RotateLeft32(n, 16) }
