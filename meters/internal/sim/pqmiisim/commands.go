package pqmiisim

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

func (m *Meter) execute(operation uint16, data []uint16) exception {
	run := m.commands[operation]
	if run == nil {
		return modbussim.IllegalDataAddress
	}
	if run(data) != nil {
		return modbussim.IllegalDataValue
	}
	m.measure()
	return accepted
}

// onPlainCommand adds an operation that cannot fail, and has it recorded.
func (m *Meter) onPlainCommand(operation uint16, record string, run func()) {
	m.onCommand(operation, func([]uint16) error {
		run()
		m.state.Record(record)
		return nil
	})
}

func (m *Meter) installCommands() {
	m.onPlainCommand(pqmiimap.OpReset, "reset alarms", func() { m.zero("alarm.") })
	for relay := 1; relay <= pqmiimap.Relays; relay++ {
		on, name := uint16(pqmiimap.OpRelayOn+2*(relay-1)), pqmiimap.Numbered("relay", relay)
		m.onPlainCommand(on, fmt.Sprintf("relay %d on", relay), func() { m.state.Set(name, 1) })
		m.onPlainCommand(on+1, fmt.Sprintf("relay %d off", relay), func() { m.state.Set(name, 0) })
	}
	m.installErasures()
	m.installPanel()

	// Each takes two steps, of which the second is the lower operation.
	var armed uint16
	for first, finish := range map[uint16]func(){
		pqmiimap.OpUpload1:        func() { m.state.Record("upload mode") },
		pqmiimap.OpFactoryReload1: func() { m.loadFactorySetpoints(); m.state.Record("factory reload") },
	} {
		m.onCommand(first, func([]uint16) error { armed = first; return nil })
		m.onCommand(first-1, func([]uint16) error {
			if armed != first {
				return errBadData
			}
			armed = 0
			finish()
			return nil
		})
	}
}

func (m *Meter) installErasures() {
	m.onPlainCommand(pqmiimap.OpEraseEnergy, "erase energy", func() {
		m.zero("energy.", "cost.")
		m.putStamp(pqmiimap.RegEnergyErased, m.state.Now())
	})
	m.onPlainCommand(pqmiimap.OpEraseCounters, "erase counters", func() {
		m.zero("counter.")
		m.putStamp(pqmiimap.RegCountersErased, m.state.Now())
	})
	for _, e := range []struct {
		operation   uint16
		record      string
		first, last uint16
	}{
		{pqmiimap.OpEraseCurrents, "erase min max currents", 0x0246, 0x024F},
		{pqmiimap.OpEraseVoltages, "erase min max voltages", 0x0291, 0x02AA},
		{pqmiimap.OpErasePowers, "erase min max powers", 0x030C, 0x0343},
		{pqmiimap.OpEraseDemands, "erase demands", 0x0400, 0x0413},
		{pqmiimap.OpEraseMaxDemands, "erase max demands", 0x040A, 0x0413},
		{pqmiimap.OpEraseFrequency, "erase min max frequency", 0x0441, 0x0442},
		{pqmiimap.OpEraseTHD, "erase max thd", 0x0482, 0x048A},
	} {
		m.onPlainCommand(e.operation, e.record, func() { m.restartExtremes(e.first, e.last) })
	}
}

// zero clears the quantities that start with any of the prefixes.
func (m *Meter) zero(prefixes ...string) {
	values := map[meters.Quantity]float64{}
	for _, p := range pqmiimap.Points() {
		if slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(string(p.Quantity), prefix) }) {
			values[p.Quantity] = 0
		}
	}
	m.state.SetAll(values)
}

// restartExtremes sets the extremes in a range of registers to the present value,
// and the demands to zero.
func (m *Meter) restartExtremes(first, last uint16) {
	values := map[meters.Quantity]float64{}
	for _, p := range pqmiimap.Points() {
		if name := p.Quantity; p.Register >= first && p.Register <= last {
			values[name] = 0
			if !strings.Contains(string(name), ".demand") {
				values[name] = m.state.Value(name[:len(name)-len(".max")])
			}
		}
	}
	m.state.SetAll(values)
}

func (m *Meter) installPanel() {
	m.putText(pqmiimap.RegDisplay, pqmiimap.MessageSize, "PQMII               POWER QUALITY METER")
	m.onPlainCommand(pqmiimap.OpFlashMessage, "flash message", func() {
		copy(m.regs[pqmiimap.RegDisplay:][:pqmiimap.MessageSize], m.regs[pqmiimap.RegFlashMessage:])
	})
	m.onCommand(pqmiimap.OpPressKey, func(data []uint16) error {
		keys := pqmiimap.Formats[8]
		if !slices.Contains(keys.Choices(), keys.Text(data[0])) {
			return errBadData
		}
		m.state.Record("press " + keys.Text(data[0]))
		return nil
	})
	m.onCommand(pqmiimap.OpTestOutputs, func(data []uint16) error {
		m.state.Record("test " + pqmiimap.Formats[9].Text(data[0]))
		return nil
	})
}
