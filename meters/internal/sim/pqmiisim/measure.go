package pqmiisim

import (
	"math"
	"strings"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// measure brings the actual values in the image up to date with the state. An
// extreme is stamped when it changes.
func (m *Meter) measure() {
	if !m.changed.Swap(false) {
		return
	}
	now, points := m.state.Now(), pqmiimap.Points()
	for i := range points {
		p := &points[i]
		value := m.value(p)
		if p.Mask != 0 {
			if value != 0 {
				m.regs[p.Register] |= p.Mask // the whole word came first
			}
			continue
		}
		before := m.long(p.Register) >> (32 - 16*p.Format.Width())
		m.putNumber(p.Register, p.Format, value*math.Pow10(-p.Exponent))
		if p.Stamp != 0 && (m.regs[p.Stamp+3] == 0 || before != m.long(p.Register)>>(32-16*p.Format.Width())) {
			m.putStamp(p.Stamp, now)
		}
	}
	if m.measured != nil {
		m.measured()
	}
}

// value is what the unit measures at a point, in base units. What its wiring does
// not give reads zero.
func (m *Meter) value(p *pqmiimap.Point) float64 {
	if p.Needs&m.lacks() != 0 {
		return 0
	}
	if phasor, ok := strings.CutSuffix(string(p.Quantity), ".angle.lag"); ok {
		return math.Mod(720-math.Round(m.state.Value(meters.Quantity(phasor+".angle"))), 360)
	}
	return m.state.Value(p.Name(m.threeWire()))
}

func (m *Meter) threeWire() bool {
	wiring := m.regs[pqmiimap.RegVTWiring]
	return wiring == pqmiimap.WiringDelta2VT || wiring == pqmiimap.WiringThreeWireDirect
}

func (m *Meter) lacks() (lacks pqmiimap.Needs) {
	when := func(condition bool, needs pqmiimap.Needs) {
		if condition {
			lacks |= needs
		}
	}
	when(m.threeWire(), pqmiimap.Wye)
	when(m.regs[pqmiimap.RegVTWiring] == pqmiimap.WiringOff, pqmiimap.Voltages)
	when(m.regs[pqmiimap.RegVTWiring] == pqmiimap.WiringSinglePhase, pqmiimap.ThreePhases)
	when(m.regs[pqmiimap.RegCTPrimary] == 0, pqmiimap.Currents)
	when(m.regs[pqmiimap.RegNeutralSensing] == pqmiimap.NeutralOff, pqmiimap.Neutral)
	return lacks
}
