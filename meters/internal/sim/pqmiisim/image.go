package pqmiisim

import (
	"math"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

func (m *Meter) putLong(register uint16, value uint32) {
	m.regs[register], m.regs[register+1] = uint16(value>>16), uint16(value)
}

func (m *Meter) long(register uint16) uint32 {
	return uint32(m.regs[register])<<16 | uint32(m.regs[register+1])
}

// putNumber stores the nearest count that the format can hold.
func (m *Meter) putNumber(register uint16, format pqmiimap.Number, count float64) {
	low, high := 0.0, math.Exp2(float64(16*format.Width()))-1
	if format.Signed() {
		low, high = -(high+1)/2, (high-1)/2
	}
	n := int64(min(max(math.Round(count), low), high))
	if format.Width() == 2 {
		m.putLong(register, uint32(n))
	} else {
		m.regs[register] = uint16(n)
	}
}

// putText fills count registers, padding with spaces.
func (m *Meter) putText(register uint16, count int, text string) {
	text += strings.Repeat(" ", 2*count)
	for i := range count {
		m.regs[int(register)+i] = uint16(text[2*i])<<8 | uint16(text[2*i+1])
	}
}

// putStamp fills four registers of formats F22 to F25.
func (m *Meter) putStamp(register uint16, t time.Time) {
	m.regs[register] = uint16(t.Hour()*256 + t.Minute())
	m.regs[register+1] = uint16(t.UnixMilli() % 60_000)
	m.regs[register+2] = uint16(int(t.Month())*256 + t.Day())
	m.regs[register+3] = uint16(t.Year())
}
