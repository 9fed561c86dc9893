// Package pqmiisim is a simulated GE Multilin PQMII: one register image, served
// on Modbus and on DNP3.
package pqmiisim

import (
	"math"
	"sync"
	"sync/atomic"

	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// Meter is one simulated unit. It is safe for concurrent use. Its unexported
// methods, and all hooks, run with mu held.
type Meter struct {
	state   *sim.State
	changed atomic.Bool // the state has changed since the last measure

	mu       sync.Mutex
	regs     [pqmiimap.RegEnd]uint16
	reads    []hook
	writes   []hook
	commands map[uint16]func(data []uint16) error
	restarts []func()
	recorders
	measured func() // if not nil, is called after the actual values have changed
}

// hook is called when a request touches any register from first to last.
type hook struct {
	first, last uint16
	call        func()
}

// New returns a unit with all options, installed as the state's setup says.
func New(state *sim.State) *Meter {
	m := &Meter{state: state, commands: map[uint16]func([]uint16) error{}}
	state.Watch(func() { m.changed.Store(true) })
	m.installProduct()
	m.installSetpoints()
	m.installClock()
	m.installCommands()
	m.installUserMap()
	m.install()
	m.installRecorders()
	return m
}

// Restart cycles the power. The unit takes over the state's setup anew.
func (m *Meter) Restart() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.restart()
}

func (m *Meter) restart() {
	m.install()
	for _, restarted := range m.restarts {
		restarted()
	}
}

// onRead has refresh called before registers in a range are read.
func (m *Meter) onRead(first, last uint16, refresh func()) {
	m.reads = append(m.reads, hook{first, last, refresh})
}

// onWrite has written called after registers in a range have been stored.
func (m *Meter) onWrite(first, last uint16, written func()) {
	m.writes = append(m.writes, hook{first, last, written})
}

// onCommand gives an operation of format F7 its effect. The data is the command
// data registers, all MaxCommandData of them. An error refuses the command.
func (m *Meter) onCommand(operation uint16, run func(data []uint16) error) {
	m.commands[operation] = run
}

// onRestart has restarted called after each power cycle.
func (m *Meter) onRestart(restarted func()) { m.restarts = append(m.restarts, restarted) }

func callHooks(hooks []hook, register uint16, count int) {
	for _, h := range hooks {
		if register <= h.last && int(register)+count > int(h.first) {
			h.call()
		}
	}
}

func (m *Meter) installProduct() {
	copy(m.regs[pqmiimap.RegProduct:], []uint16{pqmiimap.DeviceCode, 3, 235, 0, 110, 0, 0x001B, 0, 0, 0, 0, 1})
	m.putText(pqmiimap.RegSerial, 4, "C7360042")
	copy(m.regs[pqmiimap.RegManufactured:], []uint16{3<<8 | 14, 2016, 3<<8 | 15, 2016})
}

func (m *Meter) install() {
	setup := m.state.Setup()
	wiring, sensing := [2]uint16{pqmiimap.WiringWyeDirect, pqmiimap.WiringWye3VT}, uint16(pqmiimap.NeutralCalculated)
	if setup.Wiring == sim.Delta {
		wiring, sensing = [2]uint16{pqmiimap.WiringThreeWireDirect, pqmiimap.WiringDelta2VT}, pqmiimap.NeutralOff
	}
	m.regs[pqmiimap.RegVTWiring] = wiring[0]
	if setup.PTRatio > 1 {
		m.regs[pqmiimap.RegVTWiring] = wiring[1]
	}
	m.regs[pqmiimap.RegNeutralSensing] = sensing
	m.regs[pqmiimap.RegCTPrimary] = uint16(min(setup.CTPrimary, 12000))
	m.regs[pqmiimap.RegNeutralCT] = 100
	m.regs[pqmiimap.RegVTRatio] = uint16(min(math.Round(setup.PTRatio*10), 35000))
	m.regs[pqmiimap.RegVTSecondary], m.regs[pqmiimap.RegDirectVoltage] = 66, 230
	if setup.Wiring == sim.Delta {
		m.regs[pqmiimap.RegVTSecondary], m.regs[pqmiimap.RegDirectVoltage] = 115, 400
	}
	m.regs[pqmiimap.RegFrequency] = 50
	m.changed.Store(true)
	m.measure()
}
