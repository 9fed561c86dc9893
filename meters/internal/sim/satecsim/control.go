package satecsim

import (
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/meters"
)

// Control codes.
const (
	pulseOn    = 0x01
	pulseOff   = 0x02
	latchOn    = 0x03
	latchOff   = 0x04
	clearField = 0x20
	closeCoil  = 0x41
	tripCoil   = 0x81
)

const minPulse = 500 * time.Millisecond

func (m *Meter) control(c dnp3sim.Command) uint8 {
	if c.Group == dnp3app.GroupSetpoint {
		return m.write(c)
	}
	act, status := m.interpret(c)
	if m.locked() {
		return dnp3sim.StatusNotSupported
	}
	if status == dnp3sim.StatusSuccess && c.Function != dnp3app.Select {
		m.state.Record(act())
	}
	return status
}

// An action carries out a control, and says what it has done.
type action func() string

func (m *Meter) interpret(c dnp3sim.Command) (action, uint8) {
	only := func(code uint8, act action) (action, uint8) {
		if c.Code != code {
			return nil, dnp3sim.StatusFormatError
		}
		return act, dnp3sim.StatusSuccess
	}
	if what, selects, ok := m.model.erasure(c.Index); ok && (m.model != PM296 || m.register(resetEnable) == 1) {
		return only(pulseOn, func() string { m.erase(selects); return "erase " + what })
	}
	e := m.layout().entries[key(binaryOutputs, c.Index)]
	if e == nil {
		return nil, dnp3sim.StatusNotSupported
	}
	var relay int
	if _, err := fmt.Sscanf(string(e.Quantity), "relay.%d", &relay); err != nil {
		return only(latchOff, func() string { m.set(e.Quantity, 0); return "clear " + string(e.Quantity) })
	}
	if m.model == PM296 && m.register(firstPulsing+2*uint16(relay-1)) != 0 {
		return nil, dnp3sim.StatusNotSupported
	}
	return m.relayAction(c, relay, e.Quantity)
}

func (m *Meter) relayAction(c dnp3sim.Command, relay int, name meters.Quantity) (action, uint8) {
	var what string
	var state float64
	var width time.Duration
	switch coils := m.model != PM296; {
	case c.Code == latchOn, coils && c.Code == closeCoil:
		what, state = "on", 1
	case c.Code == latchOff, coils && c.Code == tripCoil:
		what = "off"
	case c.Code == clearField:
		what = "normal"
	case c.Code == pulseOn:
		width = max(c.On, minPulse)
		what, state = fmt.Sprint("pulse ", width), 1
	case c.Code == pulseOff:
		width = max(c.Off, minPulse)
		what = fmt.Sprint("pulse off ", width)
	default:
		return nil, dnp3sim.StatusFormatError
	}
	return func() string {
		m.set(name, state)
		m.endPulse(relay, width, func() { m.set(name, 1-state) })
		return fmt.Sprintf("relay %d %s", relay, what)
	}, dnp3sim.StatusSuccess
}

// endPulse cancels the relay's pulse, and calls end after width unless that is 0.
func (m *Meter) endPulse(relay int, width time.Duration, end func()) {
	if delete(m.pulses, relay); width == 0 {
		return
	}
	if m.pulses == nil {
		m.pulses = map[int]*time.Timer{}
	}
	var timer *time.Timer
	timer = time.AfterFunc(width, func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.pulses[relay] == timer {
			end()
		}
	})
	m.pulses[relay] = timer
}
