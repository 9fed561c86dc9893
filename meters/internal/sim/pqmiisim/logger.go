package pqmiisim

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiilog"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

const (
	regLogBlock       = 0x0A00
	regLogNumbers     = 0x0A50
	regLogHeader      = 0x0A90
	regLogEnd         = 0x0AC3
	regLogIntervals   = 0x1260
	regLogModes       = 0x1264
	regLogSizing      = 0x1266
	regLog1Percent    = 0x1267
	regLogSelector    = 0x1268
	regLogStops       = 0x1269
	regLogAssignments = 0x1270
	regGeneralStatus  = 0x021C

	// Each log's memory starts this many registers into its share, so that its
	// records do not line up with the blocks.
	logOffset = 12
)

// dataLog is one of the two logs.
type dataLog struct {
	fields                 []pqmiilog.Field
	interval               time.Duration
	start, width, capacity int

	memory  []uint16 // from start, as far as it has been written
	written int64
	newest  time.Time // by the meter's clock
	running bool
	due     time.Time // by the real one
}

func (m *Meter) installLogger() {
	m.onRead(regLogBlock, regLogEnd, m.showLogs)
	m.onRead(regGeneralStatus, regGeneralStatus, m.runLogs)
	m.onCommand(pqmiimap.OpStartLogs, func(data []uint16) error { return m.switchLogs(data[0], true, "start logs") })
	m.onCommand(pqmiimap.OpStopLogs, func(data []uint16) error { return m.switchLogs(data[0], false, "stop logs") })
	m.onCommand(pqmiimap.OpResizeLogs, func([]uint16) error {
		if m.runLogs(); m.logging() {
			return errors.New("a log is running")
		}
		m.layOutLogs()
		m.state.Record("resize logs")
		return nil
	})
	m.onWrite(regLogStops, regLogStops+1, func() {
		if which := m.regs[regLogStops] | m.regs[regLogStops+1]<<1; which != 0 {
			m.regs[regLogStops], m.regs[regLogStops+1] = 0, 0
			m.execute(pqmiimap.OpStopLogs, []uint16{which})
		}
	})
}

func (m *Meter) logging() bool { return m.logs[0].running || m.logs[1].running }

// switchLogs starts or stops the logs of format F34; none means both. Logs that
// start from rest under changed assignments or intervals are laid out anew.
func (m *Meter) switchLogs(which uint16, on bool, record string) error {
	if which > 3 {
		return errBadData
	}
	m.runLogs()
	same := func(a, b dataLog) bool { return a.interval == b.interval && slices.Equal(a.fields, b.fields) }
	if planned := m.planLogs(); on && !m.logging() && !slices.EqualFunc(m.logs[:], planned[:], same) {
		m.layOutLogs()
	}
	for i := range m.logs {
		if l := &m.logs[i]; (which == 0 || which>>i&1 == 1) && l.running != on {
			l.running, l.due = on && l.capacity > 0, time.Now()
		}
	}
	m.runLogs()
	m.state.Record(record)
	return nil
}

// planLogs shares out the memory: by the setpoint, or so that both logs last as long.
func (m *Meter) planLogs() (logs [2]dataLog) {
	var rates [2]float64
	for i := range logs {
		l := &logs[i]
		l.interval = time.Duration(m.long(uint16(regLogIntervals+2*i))) * time.Second
		for n, f := range pqmiilog.LogFields {
			if m.regs[regLogAssignments+n]>>i&1 == 1 {
				l.fields, l.width = append(l.fields, f), l.width+f.Width
			}
		}
		rates[i] = float64(l.width) / l.interval.Seconds()
	}
	share := float64(m.regs[regLog1Percent]) / 100
	if m.regs[regLogSizing] == 0 && rates[0]+rates[1] > 0 {
		share = rates[0] / (rates[0] + rates[1])
	}
	bounds := []int{0, int(share * pqmiilog.MemorySize), pqmiilog.MemorySize}
	for i := range logs {
		if l := &logs[i]; l.width > 0 {
			l.start = bounds[i] + logOffset
			l.capacity = max(bounds[i+1]-l.start, 0) / l.width
		}
	}
	return logs
}

func (m *Meter) layOutLogs() {
	m.logs = m.planLogs()
	copy(m.regs[regLogNumbers:][:len(pqmiilog.LogFields)], m.regs[regLogAssignments:])
}

// runLogs writes the records that have fallen due, all with the present values.
func (m *Meter) runLogs() {
	for i := range m.logs {
		l := &m.logs[i]
		if l.running && !l.due.After(time.Now()) {
			record, skew := m.appendFields(nil, l.fields, 0), time.Until(m.state.Now()).Round(time.Millisecond)
			for ; l.running && !l.due.After(time.Now()); l.due = l.due.Add(l.interval) {
				if l.running = m.regs[regLogModes+i] == 1 || l.written < int64(l.capacity); l.running {
					l.add(record, l.due.Add(skew).UTC())
				}
			}
		}
		if flag := uint16(0x0008) << i; l.running != (m.regs[regGeneralStatus]&flag != 0) && l.capacity > 0 {
			m.regs[regGeneralStatus] ^= flag
			m.state.Set(meters.Quantity(fmt.Sprintf("log.%d.running", i+1)), float64(m.regs[regGeneralStatus]&flag/flag))
		}
	}
}

func (l *dataLog) add(record []uint16, t time.Time) {
	if l.written < int64(l.capacity) {
		l.memory = append(l.memory, record...)
	} else {
		copy(l.memory[l.offset(l.written):], record)
	}
	l.written, l.newest = l.written+1, t
}

// offset is where in the log's memory its nth record goes.
func (l *dataLog) offset(n int64) int { return int(n%int64(max(l.capacity, 1))) * l.width }

func (m *Meter) showLogs() {
	m.runLogs()
	m.regs[regLogBlock] = m.regs[regLogSelector]
	block, first := m.regs[regLogBlock+1:][:pqmiilog.BlockSize], int(m.regs[regLogSelector])*pqmiilog.BlockSize
	clear(block)
	for i := range m.logs {
		l := &m.logs[i]
		for at := max(first, l.start); at < min(first+len(block), l.start+len(l.memory)); at++ {
			block[at-first] = l.memory[at-l.start]
		}
		m.showLogHeader(uint16(regLogHeader+0x1C*i), l)
	}
}

func (m *Meter) showLogHeader(at uint16, l *dataLog) {
	place := func(offset uint16, register int) {
		m.regs[at+offset], m.regs[at+offset+1] = uint16(register/pqmiilog.BlockSize), uint16(register%pqmiilog.BlockSize)
	}
	used := min(l.written, int64(l.capacity))
	oldest, next := l.start+l.offset(l.written-used), l.start+l.offset(l.written)
	clear(m.regs[at:][:24])
	m.putLong(at, uint32(l.interval/time.Second))
	if used > 0 {
		m.putStamp(at+2, l.newest)
	}
	place(6, l.start)
	m.regs[at+8] = uint16(2 * l.width)
	m.putLong(at+9, uint32(l.capacity))
	place(11, oldest)
	m.putLong(at+13, uint32(2*oldest))
	place(15, next)
	m.putLong(at+17, uint32(2*next))
	m.putLong(at+20, uint32(used))
	if l.running {
		m.regs[at+19] = 1
		m.putLong(at+22, uint32(time.Until(l.due)/time.Second))
	}
}
