package satecsim

import (
	"math"

	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

// step returns what one count of a point is worth.
func (m *Meter) step(f *satecmap.Format) float64 {
	ratio := m.register(1)
	if f.V4 {
		ratio = m.register(3)
	}
	if ratio > 10 {
		return math.Pow10(f.Exponent + f.ViaPT)
	}
	return math.Pow10(f.Exponent)
}

// count returns a point's value in 32 bits.
func (m *Meter) count(e *entry) float64 {
	if e.Void {
		return 0
	}
	count := math.Round(m.state.Value(e.Quantity) / m.step(e.Spec.Format))
	if e.Spec.Kind == satecmap.BI || e.Spec.Kind == satecmap.BO {
		return min(math.Abs(count), 1)
	}
	return count
}

// encode returns a count as it is sent. An analog value that does not fit is left
// for the outstation to clip and flag.
func (m *Meter) encode(e *entry, count float64, in16Bits bool) float64 {
	f := e.Spec.Format
	switch kind := e.Spec.Kind; {
	case !in16Bits:
	case kind == satecmap.BC || kind == satecmap.FBC:
		if m.model != PM296 {
			count = math.Trunc(count / math.Pow10(m.option(counterScaling)))
		}
		return min(max(count, -32768), 32767)
	case kind == satecmap.AI && m.option(analogScaling) == 1:
		part := (count*m.step(f)/m.fullScale(f.Of) - f.Low) / (f.High - f.Low)
		if f.Low < 0 {
			return math.Round(part*65535 - 32768)
		}
		return math.Round(max(part, 0) * 32767)
	}
	return count
}

func (m *Meter) fullScale(limit satecmap.Limit) float64 {
	switch limit {
	case satecmap.Vmax:
		return m.volts(1)
	case satecmap.V4max:
		return m.volts(3)
	case satecmap.Imax:
		return m.amperes(m.model.ctPrimaries[0])
	case satecmap.I4max:
		return m.amperes(7)
	case satecmap.Ixmax:
		return 30 * float64(m.register(9))
	case satecmap.I4xmax:
		return 30 * float64(m.register(11))
	case satecmap.Pmax:
		elements := 2.0
		if wiring := m.register(0); m.model == PM296 && (wiring == 1 || wiring == 5) {
			elements = 3
		}
		kilowatts := math.Round(m.fullScale(satecmap.Vmax) * m.fullScale(satecmap.Imax) * elements / 1000)
		if m.register(1) == 10 && kilowatts > 9999 {
			kilowatts = 9999
		}
		return max(kilowatts, 1) * 1000
	case satecmap.Undisclosed:
		return 10000
	}
	return 1
}

func (m *Meter) volts(pt uint16) float64 {
	secondary := 144
	if m.model != PM296 {
		secondary = m.register(voltageScale)
	} else if m.register(pt) == 10 {
		secondary = 828
	}
	return float64(secondary) * float64(m.register(pt)) / 10
}

func (m *Meter) amperes(ct uint16) float64 {
	primary, secondary := float64(m.register(ct)), 5.0
	switch m.model {
	case PM296:
		return 2 * primary
	case SA300:
		secondary = float64(m.register(ct + 1))
	}
	return float64(m.register(currentScale)) / 10 * primary / secondary
}
