package pm130sim

import (
	"cmp"
	"math"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

// measure is the range of a kind of value, its resolution, and the unit of its
// floats, all in base units.
type measure struct{ full, step, unit float64 }

type scales struct{ voltage, current, power, frequency measure }

func (m *Meter) wiring() satecmap.Wiring {
	if w := satecmap.Wiring(m.word(wiringMode)); w.Known() {
		return w
	}
	return satecmap.Wiring4LN3
}

func (m *Meter) objectMap() *pm130map.Map {
	return pm130map.For(cmp.Or(pm130map.VariantOf(m.long(modelID)), pm130map.EH), m.wiring())
}

// fullScales follows section 4 of the manual.
func (m *Meter) fullScales() scales {
	pt := m.parameter(ptRatio) / 10 * max(m.parameter(ptFactor), 1)
	prefix := func(i int) float64 { return math.Pow(1000, float64(m.word(units+i)&1)) }
	s := scales{
		voltage:   measure{m.parameter(voltageScale) * pt, 1, prefix(0)},
		current:   measure{m.parameter(currentScale) / 10 * m.parameter(ctPrimary) / m.parameter(ctSecondary), 1, prefix(1)},
		power:     measure{0, 1000, 1000 * prefix(2)},
		frequency: measure{100, 0.01, 1},
	}
	elements := 2.0
	if m.wiring().LineToNeutral() {
		elements = 3
	}
	s.power.full = 1000 * math.Round(s.voltage.full*s.current.full*elements/1000)
	if pt == 1 {
		s.power.full = min(s.power.full, 9_999_000)
	}
	if m.word(highResolution) == 1 {
		s.current.step = 0.01
		if pt == 1 {
			s.voltage.step, s.power.step = 0.1, 1
		}
	}
	if m.word(nominalFrequency) == 400 {
		s.frequency.full = 500
	}
	return s
}

func (s *scales) of(f *satecmap.Format) measure {
	switch f {
	case satecmap.Volts:
		return s.voltage
	case satecmap.Amperes:
		return s.current
	case satecmap.Power, satecmap.SignedPower:
		return s.power
	case satecmap.Hertz:
		return s.frequency
	}
	return measure{f.High, math.Pow10(f.Exponent), 1}
}

// scaleFactor is what one count of a scaled value is worth.
func (r measure) scaleFactor() float64 { return max(r.step, r.full/math.MaxInt16) }

// value returns what an object measures, in base units. Nil is one that is not used.
func (m *Meter) value(entry *pm130map.Entry) float64 {
	if entry == nil || entry.Void {
		return 0
	}
	if entry.Spec.Class == pm130map.Double {
		first := singleOf(uint32(entry.Spec.Address))
		return m.value(m.objects.At(first)) + 2*m.value(m.objects.At(first+1))
	}
	switch entry.Quantity {
	case "phase.rotation.error":
		return state(m.state.Value("phase.rotation") == 0)
	case "phase.rotation.positive":
		return state(m.state.Value("phase.rotation") == 1)
	case "phase.rotation.negative":
		return state(m.state.Value("phase.rotation") == 2)
	case "diagnostic.any":
		return state(m.word(diagnostics) != 0)
	}
	value := m.state.Value(entry.Quantity)
	if entry.Spec.Class == pm130map.Single {
		return state(value != 0)
	}
	return value
}

// singleOf returns the first of the two single points behind a double point.
func singleOf(double uint32) uint32 {
	if double >= pm130map.FirstRelayPair {
		return double - pm130map.FirstRelayPair + pm130map.FirstRelay
	}
	return double - 64512 + 17920
}

func state(on bool) float64 {
	if on {
		return 1
	}
	return 0
}

// object returns an entry's present value as type t.
func (m *Meter) object(address uint32, entry *pm130map.Entry, t asdu.Type) asdu.Object {
	o := asdu.Object{Address: address, Type: t}
	if t.Timed() {
		o.Time = asdu.Stamp{At: m.state.Now(), Invalid: !m.clockSet}
	}
	value := m.value(entry)
	if math.IsNaN(value) {
		o.Quality = asdu.Invalid
	} else if value != 0 {
		o.Value, o.Quality = encode(value, m.scales.of(entry.Spec.Format), t.Base())
	}
	return o
}

func encode(value float64, r measure, t asdu.Type) (float64, asdu.Quality) {
	switch t {
	case asdu.Normalized:
		if value == r.full {
			return math.MaxInt16 / 32768.0, asdu.Good
		}
		counts, quality := clip(value / r.full * 32768)
		return counts / 32768, quality
	case asdu.Scaled:
		return clip(value / r.scaleFactor())
	case asdu.Float:
		return float64(float32(math.Round(value/r.step) * r.step / r.unit)), asdu.Good
	case asdu.Total:
		return math.Mod(math.Floor(min(max(value, 0), math.MaxInt64)/r.step), 1e9), asdu.Good
	}
	return value, asdu.Good
}

func clip(counts float64) (float64, asdu.Quality) {
	counts = math.Round(counts)
	if clipped := min(max(counts, math.MinInt16), math.MaxInt16); clipped != counts {
		return clipped, asdu.Overflow
	}
	return counts, asdu.Good
}
