package pqmiisim

import (
	"slices"

	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// eraseSetpoints are the operations behind the setpoints from regErase on.
var eraseSetpoints = []uint16{
	pqmiimap.OpEraseEnergy, pqmiimap.OpEraseMaxDemands, pqmiimap.OpEraseCurrents, pqmiimap.OpEraseVoltages,
	pqmiimap.OpErasePowers, pqmiimap.OpEraseTHD, pqmiimap.OpEraseCounters, pqmiimap.OpEraseEvents,
	pqmiimap.OpEraseDemands, pqmiimap.OpEraseFrequency,
}

const regErase = 0x1038

func (m *Meter) installSetpoints() {
	m.loadFactorySetpoints()
	m.onWrite(pqmiimap.RegCTPrimary, pqmiimap.RegFrequency, func() { m.changed.Store(true) })
	m.onWrite(regErase, regErase+uint16(len(eraseSetpoints))-1, func() {
		for i, operation := range eraseSetpoints {
			if m.regs[regErase+i] == 1 {
				m.regs[regErase+i] = 0
				m.execute(operation, make([]uint16, pqmiimap.MaxCommandData))
			}
		}
	})
}

func (m *Meter) loadFactorySetpoints() {
	for _, s := range pqmiimap.Setpoints() {
		switch {
		case s.Type == pqmiimap.Text:
			m.putText(s.Register, s.Size, s.DefaultText)
		case s.Size == 2:
			m.putLong(s.Register, uint32(s.Default))
		default:
			m.regs[s.Register] = uint16(s.Default)
		}
	}
	m.changed.Store(true)
}

// storeSetpoints refuses reserved registers and values out of range.
func (m *Meter) storeSetpoints(first uint16, values []uint16) exception {
	before := slices.Clone(m.regs[first:][:len(values)])
	copy(m.regs[first:], values)
	for register := first; register < first+uint16(len(values)); register++ {
		if code := m.checkSetpoint(register); code != accepted {
			copy(m.regs[first:], before)
			return code
		}
	}
	return accepted
}

func (m *Meter) checkSetpoint(register uint16) exception {
	s, value := pqmiimap.SetpointAt(register), m.regs[register]
	var valid bool
	switch {
	case s == nil && register-pqmiimap.RegUpgradeCode >= pqmiimap.UpgradeCodeSize:
		return modbussim.IllegalDataAddress
	case s == nil:
		valid = true
	case s.Type == pqmiimap.Text:
		valid = value&0x8080 == 0 && value>>8 >= ' ' && value&0xFF >= ' '
	case s.Type == pqmiimap.Named:
		format := pqmiimap.Formats[s.Format]
		valid = format.Mask || slices.ContainsFunc(format.Members, func(member pqmiimap.Member) bool { return member.Value == value })
	case s.Type == pqmiimap.HourMinute:
		valid = value>>8 < 24 && value&0xFF < 60
	case s.Type == pqmiimap.MinuteOfDay:
		valid = value < 24*60
	case s.Type == pqmiimap.AnalogLimit:
		source := int(m.regs[s.Source])
		valid = source < len(pqmiimap.AnalogSources) && inRange(int(value), pqmiimap.AnalogSources[source].Range)
	case s.Size == 2:
		valid = inRange(int(min(m.long(s.Register), 1<<30)), s.Range)
	default:
		valid = inRange(int(value), s.Range) || s.Special != "" && int(value) == s.SpecialCount
	}
	if !valid {
		return modbussim.IllegalDataValue
	}
	return accepted
}

func inRange(count int, r pqmiimap.Range) bool {
	if r.Min < 0 {
		count = int(int16(count))
	}
	return count >= r.Min && count <= r.Max && (count-r.Min)%r.Step == 0
}
