package pqmiisim

import (
	"errors"
	"time"

	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

var errBadData = errors.New("bad command data")

func (m *Meter) installClock() {
	m.onRead(pqmiimap.RegClock, pqmiimap.RegClock+3, func() { m.putStamp(pqmiimap.RegClock, m.state.Now()) })
	for operation, field := range map[uint16]int{pqmiimap.OpSetTime: 0, pqmiimap.OpSetDate: 2} {
		m.onCommand(operation, func(data []uint16) error {
			if m.writeClock(field, data[:2]) != accepted {
				return errBadData
			}
			return nil
		})
	}
}

// writeClock replaces some of the clock's four fields.
func (m *Meter) writeClock(first int, values []uint16) exception {
	m.putStamp(pqmiimap.RegClock, m.state.Now())
	fields := m.regs[pqmiimap.RegClock:][:pqmiimap.StampSize]
	copy(fields[first:], values)
	hour, minute, millis := int(fields[0]/256), int(fields[0]%256), int(fields[1])
	month, day, year := int(fields[2]/256), int(fields[2]%256), int(fields[3])
	if hour > 23 || minute > 59 || millis > 59_999 || month < 1 || month > 12 || day < 1 || day > 31 || year > 2037 {
		return modbussim.IllegalDataValue
	}
	m.setClock(time.Date(year, time.Month(month), day, hour, minute, millis/1000, millis%1000*1e6, time.UTC))
	return accepted
}

func (m *Meter) setClock(t time.Time) {
	m.state.SetClock(t)
	m.state.Set("clock.unset", 0)
	m.state.Record("set clock")
}
