package satecsim

import (
	"math"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
)

// The control field of an event setpoint.
const (
	analogEvents  = 1
	binaryEvents  = 2
	counterEvents = 3
	scanned       = 1 << 2
)

// watched is what a setpoint last reported.
type watched struct {
	count  int32
	beyond bool // its threshold
}

// setpoint is an event setpoint that is being scanned.
type setpoint struct {
	*entry
	kind, relation int
	class          uint8
	index          uint16 // of its events
	threshold      float64
}

// slotRegisters returns where a slot's point, threshold and control field are.
func (m *Meter) slotRegisters(slot int) (point, threshold, control uint16) {
	at := uint16(firstSlot + 3*slot)
	if m.model == PM296 {
		return at, at + 1, at + 2
	}
	return at + 1, at, at + 2
}

func (m *Meter) eachSetpoint(visit func(*watched, setpoint)) {
	var numbers [4]uint16
	for slot := range maxSlots {
		pointAt, thresholdAt, controlAt := m.slotRegisters(slot)
		point, control := uint16(m.register(pointAt)), m.register(controlAt)
		s := setpoint{
			kind: control & 3, relation: control >> 8 & 3, class: uint8(control>>5&3) + 1,
			index: point, threshold: float64(m.register(thresholdAt)),
		}
		if m.model == PM296 || m.option(remapping) == 1 {
			s.index = numbers[s.kind]
		}
		numbers[s.kind]++
		group := [4]uint8{0, analogInputs, binaryInputs, counters}[s.kind]
		if s.entry = m.layout().entries[key(group, point)]; s.entry != nil && control&scanned != 0 {
			visit(&m.watched[slot], s)
		}
	}
}

// resetSlots links the default points to the setpoints, as a new allocation does.
func (m *Meter) resetSlots() {
	var slots [maxSlots]struct{ point, kind int }
	next := 0
	for kind := analogEvents; kind <= counterEvents; kind++ {
		for point := range min(m.option(analogSlots+uint16(kind-1)), maxSlots-next) {
			slots[next].point, slots[next].kind = point, kind
			next++
		}
	}
	for i, slot := range slots {
		point, threshold, control := m.slotRegisters(i)
		m.written[point], m.written[threshold], m.written[control] = slot.point, 0, slot.kind
	}
	m.Outstation.ClearEvents()
}

// rearm takes the present values as reported.
func (m *Meter) rearm() {
	m.eachSetpoint(func(w *watched, s setpoint) { *w = watched{count: int32(m.count(s.entry))} })
}

func (m *Meter) scan() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.eachSetpoint(func(w *watched, s setpoint) {
		if count := m.count(s.entry); m.triggers(w, s, count) {
			w.count = int32(count)
			m.Outstation.AddEvent(m.event(s, count))
		}
	})
}

func (m *Meter) triggers(w *watched, s setpoint, count float64) bool {
	under := 2
	if m.model == PM296 {
		under = 3
	}
	excess := count - s.threshold
	switch {
	case s.kind == binaryEvents:
		return count != float64(w.count)
	case s.relation == 0:
		return math.Abs(count-float64(w.count)) > s.threshold
	case s.relation == under:
		excess = -excess
	case s.relation != 1:
		return false
	}
	hysteresis := 0.02 * math.Abs(s.threshold)
	if s.Unit == "Hz" {
		hysteresis = 5
	}
	was := w.beyond
	w.beyond = excess > 0 || was && excess >= -hysteresis
	return w.beyond != was
}

func (m *Meter) event(s setpoint, count float64) dnp3sim.Event {
	e := dnp3sim.Event{Class: s.class}
	e.Object = dnp3app.Object{Index: s.index, Flags: dnp3app.Online, Time: m.state.Now().UnixMilli()}
	switch s.kind {
	case analogEvents:
		e.Group, e.Variation = 32, m.variation(analogEventVariation, 1, 3, 2, 4)
	case binaryEvents:
		e.Group, e.Variation = 2, m.variation(binaryEventVariation, 1, 2)
	default:
		e.Group, e.Variation = 22, m.variation(counterEventVariation, 1, 5, 2, 6)
	}
	narrow := m.encode(s.entry, count, true) // under the setup of its time
	e.ValueAs = func(variation uint8) float64 {
		if variation%2 == 0 {
			return narrow
		}
		return count
	}
	return e
}

func (m *Meter) capacity(e dnp3sim.Event) int {
	return m.model.bufferSize / (dnp3app.Lookup(e.Group, e.Variation).Size + 1)
}
