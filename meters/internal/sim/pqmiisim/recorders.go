package pqmiisim

import (
	"math"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiilog"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

const (
	regEventsOn     = 0x12C1
	regEventsEnable = 0x12C5 // format F112
)

// Causes of format F36.
const (
	causeCleared  = 1
	causePowerOn  = 2
	causePowerOff = 3
	causeReset    = 4
	causeTrace    = 102
)

// recorders is what the unit keeps outside its register image. It takes no memory
// until something is recorded.
type recorders struct {
	events, disturbances ring
	logs                 [2]dataLog
	traces               [3]*[inputs][]uint16
}

// ring holds the newest of a run of numbered records.
type ring struct {
	count, view, selector uint16 // registers
	size, capacity        int
	records               [][]uint16 // oldest first; each begins with its number
}

// installRecorders adds the recorders, the data logger and the waveforms.
func (m *Meter) installRecorders() {
	m.events = ring{count: 0x0AD0, view: 0x0AE0, selector: 0x12C0, size: 87, capacity: 150}
	m.disturbances = ring{count: 0x0E20, view: 0x0E30, selector: 0x1320, size: 11, capacity: 500}
	for _, r := range []*ring{&m.events, &m.disturbances} {
		m.onRead(r.view, r.view+uint16(r.size)-1, func() { m.show(r) })
	}
	m.onPlainCommand(pqmiimap.OpEraseEvents, "erase events", func() {
		m.erase(&m.events)
		m.addEvent(causeCleared, 0, 0)
	})
	m.onPlainCommand(pqmiimap.OpEraseDisturbances, "erase disturbances", func() { m.erase(&m.disturbances) })
	reset := m.commands[pqmiimap.OpReset]
	m.onCommand(pqmiimap.OpReset, func(data []uint16) error {
		m.logEvent(causeReset, 0x0004, 0)
		return reset(data)
	})
	m.onRestart(func() {
		m.logEvent(causePowerOff, 0x0002, 0)
		m.logEvent(causePowerOn, 0x0001, 0)
	})
	m.installLogger()
	m.installCaptures()
	m.installTraces()
}

func (m *Meter) show(r *ring) {
	view := m.regs[r.view:][:r.size]
	clear(view)
	if i := slices.IndexFunc(r.records, func(record []uint16) bool { return record[0] == m.regs[r.selector] }); i >= 0 {
		copy(view, r.records[i])
	}
}

func (m *Meter) erase(r *ring) {
	r.records, m.regs[r.count] = nil, 0
	m.putStamp(r.count+1, m.state.Now())
}

// keep numbers the record that has been put in the ring's view, and stores it.
func (m *Meter) keep(r *ring) {
	m.regs[r.count]++
	m.regs[r.view] = m.regs[r.count]
	r.records = append(r.records[max(len(r.records)+1-r.capacity, 0):], slices.Clone(m.regs[r.view:][:r.size]))
}

// logEvent records an event if the recorder is on, and any flag for it is set.
func (m *Meter) logEvent(cause, flag, traceCause uint16) {
	if m.regs[regEventsOn] == 1 && m.regs[regEventsEnable]&flag == flag {
		m.addEvent(cause, traceCause, 0)
	}
}

func (m *Meter) addEvent(cause, traceCause uint16, age time.Duration) {
	m.measure()
	m.regs[0x0AE1], m.regs[0x0AE6] = cause, m.regs[0x0203]
	m.putStamp(0x0AE2, m.state.Now().Add(-age))
	copy(m.regs[0x0AE7:], m.appendFields(nil, pqmiilog.EventFields, age))
	m.regs[0x0B35], m.regs[0x0B36] = traceCause, m.regs[0x04CC]
	m.keep(&m.events)
}

// AddEvent records an event with a cause of format F36, and the present values.
func (m *Meter) AddEvent(cause uint16) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.addEvent(cause, 0, 0)
}

// AddDisturbance records a disturbance of formats F118 and F119.
func (m *Meter) AddDisturbance(kind, source uint16, cycles uint32, volts float64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.addDisturbance(kind, source, cycles, volts, 0)
}

func (m *Meter) addDisturbance(kind, source uint16, cycles uint32, volts float64, age time.Duration) {
	m.regs[0x0E31], m.regs[0x0E32] = kind, source
	m.putStamp(0x0E33, m.state.Now().Add(-age))
	m.putLong(0x0E37, cycles)
	m.putNumber(0x0E39, pqmiimap.F3, volts*10)
	m.keep(&m.disturbances)
}

// appendFields appends copies of live values. For a made-up past, the load follows
// a daily curve, and the energies are scaled down with age.
func (m *Meter) appendFields(dst []uint16, fields []pqmiilog.Field, age time.Duration) []uint16 {
	for _, f := range fields {
		p, factor := pqmiimap.At(f.Live), 1.0
		switch p.Unit {
		case meters.Ampere, meters.Watt, meters.Var, meters.VoltAmpere:
			factor += 0.3 * math.Sin(2*math.Pi*age.Hours()/24)
		case meters.WattHour, meters.VarHour, meters.VoltAmpereHour:
			factor -= age.Hours() / 2000
		}
		if factor == 1 {
			dst = append(dst, m.regs[f.Live:][:f.Width]...)
			continue
		}
		count := int64(math.Round(m.value(p) * math.Pow10(-p.Exponent) * factor))
		if f.Width == 2 {
			dst = append(dst, uint16(count>>16))
		}
		dst = append(dst, uint16(count))
	}
	return dst
}
