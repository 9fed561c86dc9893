package pqmiisim

import (
	"time"

	"github.com/gridpoll/gridpoll/meters"
)

// Prefill gives the unit a day's history: some events and disturbances, currents,
// voltages and power in log 1 every 15 minutes, and energies in log 2 every hour.
// The event recorder and both logs are left running.
func (m *Meter) Prefill() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.measure()
	const overcurrent, undervoltage, cleared = 18, 20, 43 // in format F36
	m.regs[regEventsOn] = 1
	for _, e := range []struct {
		cause uint16
		age   time.Duration
	}{
		{causePowerOn, 24 * time.Hour},
		{undervoltage, 17 * time.Hour}, {undervoltage + cleared, 17*time.Hour - 90*time.Second},
		{overcurrent, 6 * time.Hour}, {overcurrent + cleared, 5 * time.Hour}, {causeReset, 4 * time.Hour},
	} {
		m.addEvent(e.cause, 0, e.age)
	}

	const sag, swell, low = 1, 2, 4 // in format F118
	source, name := uint16(0x0001), meters.VoltageL1N
	if m.threeWire() {
		source, name = 0x0008, meters.VoltageL12
	}
	volts := m.state.Value(name)
	m.addDisturbance(low, source, 4500, 0.85*volts, 17*time.Hour)
	m.addDisturbance(sag, source, 6, 0.62*volts, 9*time.Hour)
	m.addDisturbance(swell, source, 14, 1.15*volts, 2*time.Hour)

	for _, i := range []int{0, 1, 2, 10, 11, 12, 27, 28, 30, 31} { // Ia-Ic, Vab-Vca, P, Q, PF, frequency
		m.regs[regLogAssignments+i] = 1
	}
	for i := 32; i <= 36; i++ { // the energies
		m.regs[regLogAssignments+i] = 2
	}
	m.putLong(regLogIntervals, 900)
	m.putLong(regLogIntervals+2, 3600)
	m.regs[regLogModes], m.regs[regLogModes+1] = 1, 1
	m.layOutLogs()
	for i := range m.logs {
		l := &m.logs[i]
		for age := 24 * time.Hour; age >= 0; age -= l.interval {
			l.add(m.appendFields(nil, l.fields, age), m.state.Now().Add(-age))
		}
		l.running, l.due = true, time.Now().Add(l.interval)
	}
	m.runLogs()
}
