package satecsim

import (
	"fmt"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

func (m *Meter) register(index uint16) int {
	if m.isAuthorization(index) && m.locked() {
		return -1
	}
	if value, ok := m.written[index]; ok {
		return value
	}
	return m.model.settings()[index].value
}

func (m *Meter) option(offset uint16) int { return m.register(m.model.options + offset) }

func (m *Meter) isAuthorization(index uint16) bool { return index == authorization && m.model != PM296 }

func (m *Meter) locked() bool { return m.password >= 0 && !m.unlocked }

// write checks or carries out a command to an analog output.
func (m *Meter) write(c dnp3sim.Command) uint8 {
	s, exists := m.model.settings()[c.Index]
	value := int(c.Value)
	switch {
	case !exists, s.low > s.high, m.locked() && !m.isAuthorization(c.Index):
		return dnp3sim.StatusNotSupported
	case c.Variation > 2, value < s.low, value > s.high, !m.accepts(c.Index, value):
		return dnp3sim.StatusFormatError
	case c.Function == dnp3app.Select:
	case m.isAuthorization(c.Index):
		m.unlocked = value == m.password
	default:
		if m.store(c.Index, value); m.model == PM296 && m.isDNPOption(c.Index) {
			m.resetSlots() // the later models do so only for a new allocation
		}
		m.state.Record(fmt.Sprintf("write AO:%d = %d", c.Index, value))
	}
	return dnp3sim.StatusSuccess
}

// accepts checks what a range cannot.
func (m *Meter) accepts(index uint16, value int) bool {
	if m.allocatesSlots(index) {
		return m.option(analogSlots)+m.option(analogSlots+1)+m.option(analogSlots+2)-m.register(index)+value <= maxSlots
	}
	return index != 0 || satecmap.Wiring(value).Known()
}

func (m *Meter) isDNPOption(index uint16) bool {
	return m.model.options <= index && index <= m.model.options+timeSyncPeriod
}

func (m *Meter) allocatesSlots(index uint16) bool {
	first := m.model.options + analogSlots
	return first <= index && index < first+3
}

func (m *Meter) store(index uint16, value int) {
	if m.written[index] = value; m.allocatesSlots(index) {
		m.resetSlots()
	}
	m.rearm()
}

func (m *Meter) class0() []dnp3app.Header {
	var headers []dnp3app.Header
	for at := uint16(firstRange); at < firstRange+3*maxRanges; at += 3 {
		if code, count := m.register(at), m.register(at+2); count > 0 {
			headers = append(headers, dnp3app.Header{
				Group: uint8(code >> 8), Variation: uint8(code), Qualifier: dnp3app.Range16,
				First: uint16(m.register(at + 1)), Count: count,
			})
		}
	}
	return headers
}
