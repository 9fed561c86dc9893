// Package satecsim simulates the PM296, the EM920 and the SA300 over DNP3.
//
// A meter starts as its manual says, with 16-bit variations, except that it is
// set to send events for its first 24 analog inputs, 6 relays and 10 digital inputs.
package satecsim

import (
	"math"
	"strconv"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

// Meter is a simulated meter. It is safe for concurrent use.
type Meter struct {
	// Outstation is what goes on a [dnp3sim.Bus].
	Outstation *dnp3sim.Outstation

	model *Model
	state *sim.State

	mu       lock
	written  map[uint16]int // the registers that differ from the model's
	password int            // -1: no protection
	unlocked bool
	frozenAt int64
	synced   time.Time
	watched  [maxSlots]watched
	pulses   map[int]*time.Timer // by relay
}

// lock puts off changes of the State until it is released, since the State calls
// the meter back.
type lock struct {
	sync.Mutex
	changes map[meters.Quantity]float64
	state   *sim.State
}

func (l *lock) Unlock() {
	changes := l.changes
	l.changes = nil
	l.Mutex.Unlock()
	if changes != nil {
		l.state.SetAll(changes)
	}
}

// set changes a quantity once the lock is released.
func (m *Meter) set(q meters.Quantity, value float64) {
	if m.mu.changes == nil {
		m.mu.changes = map[meters.Quantity]float64{}
	}
	m.mu.changes[q] = value
}

// New returns a meter of the model that has just been switched on.
func New(model *Model, address uint16, state *sim.State) *Meter {
	m := &Meter{model: model, state: state, written: map[uint16]int{}}
	m.mu.state = state
	config := dnp3sim.Config{
		Address: address, Database: database{m}, Lock: &m.mu, Class0: m.class0, Indications: m.indications,
		Control: m.control, Freeze: m.freeze, Restart: m.coldRestart, Clock: state.Now, SetClock: m.setClock,
		Unsupported: unsupported, MaxRequest: 249, RefuseGaps: true, NoClassBits: true, Capacity: m.capacity,
		SelectTimeout: func() time.Duration { return time.Duration(m.option(selectTimeout)) * time.Second },
		FragmentGap:   func() time.Duration { return time.Duration(m.option(fragmentInterval)) * time.Millisecond },
	}
	if model == PM296 {
		config.MaxCROBs, config.MaxSetpoints = 1, 3
	}
	m.Outstation = dnp3sim.New(config)
	m.install()
	state.Watch(m.scan)
	return m
}

var unsupported = []dnp3app.Function{
	dnp3app.WarmRestart, dnp3app.EnableUnsolicited, dnp3app.DisableUnsolicited, dnp3app.AssignClass, dnp3app.RecordTime,
}

// Restart cycles the power. The meter comes back installed as its State says.
func (m *Meter) Restart() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.install()
	m.set("diagnostic.powerdown", 1)
	m.Outstation.Restart()
}

func (m *Meter) install() {
	setup := m.state.Setup()
	wiring := [...]satecmap.Wiring{
		sim.Wye: satecmap.Wiring4LN3, sim.WyeLineLine: satecmap.Wiring4LL3, sim.Delta: satecmap.Wiring3OP2,
	}[setup.Wiring]
	m.written[0] = int(wiring)
	for _, index := range m.model.ptRatios {
		m.written[index] = int(math.Round(setup.PTRatio * 10))
	}
	for _, index := range m.model.ctPrimaries {
		m.written[index] = int(math.Round(setup.CTPrimary))
	}
	m.password, m.unlocked, m.synced = -1, false, time.Now()
	if m.model != PM296 {
		// The default of 144 V would clip a direct connection.
		if m.written[voltageScale] = 144; setup.PTRatio == 1 {
			m.written[voltageScale] = 828
		}
		if password, err := strconv.Atoi(setup.Password); err == nil {
			m.password = password
		}
	}
	m.rearm()
}

func (m *Meter) coldRestart(bool) time.Duration {
	m.unlocked = false
	m.set("diagnostic.reset", 1)
	m.state.Record("restart")
	return time.Second
}

func (m *Meter) setClock(t time.Time) {
	m.synced = time.Now()
	m.state.SetClock(t)
	m.state.Record("set clock")
}

func (m *Meter) indications() (iin uint16) {
	if period := m.option(timeSyncPeriod); period > 0 && time.Since(m.synced) >= time.Duration(period)*time.Second {
		iin |= dnp3app.IINNeedTime
	}
	if m.state.Value("diagnostic.config.reset") != 0 {
		iin |= dnp3app.IINConfigCorrupt
	}
	return iin
}

// Register returns an analog output, as the meter would send it.
func (m *Meter) Register(index uint16) int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.register(index)
}

// SetRegister changes an analog output unchecked and unannounced, as the front panel may.
func (m *Meter) SetRegister(index uint16, value int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.store(index, value)
}
