// Package pm130sim is a simulated SATEC PM130 PLUS on IEC 60870-5-101 or -104.
// It has no timer for local counter freezes.
package pm130sim

import (
	"cmp"
	"io"
	"maps"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// Config is what sets one unit apart. The zero Config is a PM130EH at address 1 on 104.
type Config struct {
	Address uint16
	// Serial puts the meter on 101, with the field sizes and frame length of its parameters.
	Serial bool
	Zone   *time.Location
	// Parameters replaces the raw value at an address, also after a restart.
	Parameters map[int]float64
}

// Meter is one simulated unit.
type Meter struct {
	// Station is what an [iecsim.Link] carries. On 104, use [Meter.Serve104].
	Station *iecsim.Station

	state  *sim.State
	config Config
	server iecsim.Server104

	// Requests run one at a time under serving. A request that changes the state
	// is called back by it, so the fields below have a lock of their own.
	serving sync.Mutex
	mu      sync.Mutex

	parameters  map[int]float64 // those that differ from the factory's
	objects     *pm130map.Map
	scales      scales
	password    string
	unlocked    bool
	clockSet    bool
	selected    selection
	frozen      map[uint32]asdu.Object
	reported    map[uint32]float64 // by mapped address: the value of the last event
	connections int
	cycle       *time.Timer
}

// New returns a meter that is up and running, installed as state says.
func New(state *sim.State, config Config) *Meter {
	config.Address = cmp.Or(config.Address, 1)
	m := &Meter{state: state, config: config, parameters: map[int]float64{}}
	m.install()
	m.clockSet = true
	m.Station = &iecsim.Station{Zone: config.Zone, Handle: m.handle}
	if config.Serial {
		m.Station.Format, m.Station.Cyclic = m.serialFormat(), m.cyclicData
	}
	m.server.Station, m.server.IdleClose = m.Station, 2*time.Minute
	state.Watch(m.detectEvents)
	return m
}

// Serve104 is a simline.Handler.
func (m *Meter) Serve104(conn io.ReadWriteCloser) {
	m.connected(1)
	defer m.connected(-1)
	m.server.Serve(conn)
}

// Violations returns the ways in which masters broke the rules of 104.
func (m *Meter) Violations() []error { return m.server.Violations() }

// Restart cycles the power. The meter takes over the state's setup, doubts its
// clock, loses its events and sends an end of initialization.
func (m *Meter) Restart() {
	m.serving.Lock()
	defer m.serving.Unlock()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.install()
	m.parameters[diagnostics] = float64(m.word(diagnostics) | powerDown)
	m.Station.Discard()
	m.Station.Send(m.unit(asdu.EndOfInitialization, asdu.Initialized, asdu.Object{}))
}

func (m *Meter) install() {
	setup := m.state.Setup()
	maps.Copy(m.parameters, installed(setup, m.config))
	maps.Copy(m.parameters, m.config.Parameters)
	m.password, m.unlocked, m.clockSet = setup.Password, false, false
	m.selected, m.frozen = selection{}, nil
	m.reconfigure()
}

// reconfigure follows a change of the parameters.
func (m *Meter) reconfigure() {
	m.objects, m.scales = m.objectMap(), m.fullScales()
	m.reported = map[uint32]float64{}
	for point := range m.mappedPoints {
		if point.class1() {
			m.reported[point.address] = m.value(point.entry)
		}
	}
	m.scheduleCycle()
}

func (m *Meter) handle(request *asdu.ASDU) []asdu.ASDU {
	switch {
	case request.Common != m.config.Address && request.Common != m.Station.Format.Broadcast():
		return iecsim.Refuse(request, asdu.UnknownCommon)
	case len(request.Objects) == 0:
		return nil
	}
	request.Common = m.config.Address
	m.serving.Lock()
	defer m.serving.Unlock()
	replies, effect := m.answer(request)
	if effect != nil {
		effect()
	}
	return replies
}

// An effect changes the state. It runs with mu released.
type effect func()

func (m *Meter) answer(request *asdu.ASDU) ([]asdu.ASDU, effect) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch request.Type {
	case asdu.Read:
		return m.read(request), nil
	case asdu.Interrogation:
		return m.interrogate(request), nil
	case asdu.CounterInterrogation:
		return m.interrogateCounters(request)
	case asdu.SingleCommand, asdu.DoubleCommand:
		return m.command(request)
	case asdu.ScaledParameter, asdu.FloatParameter:
		return m.write(request)
	case asdu.ClockSync:
		m.clockSet = true
		return confirm(request), func() {
			m.state.SetClock(request.Objects[0].Time.At)
			m.state.Record("set clock")
		}
	}
	return iecsim.Refuse(request, asdu.UnknownType), nil
}

func confirm(request *asdu.ASDU) []asdu.ASDU {
	return []asdu.ASDU{iecsim.Mirror(request, asdu.ActivationCon)}
}

func complete(request *asdu.ASDU) []asdu.ASDU {
	return append(confirm(request), iecsim.Mirror(request, asdu.ActivationTerm))
}

func (m *Meter) unit(t asdu.Type, cause asdu.Cause, objects ...asdu.Object) asdu.ASDU {
	return asdu.ASDU{Header: asdu.Header{Type: t, Cause: cause, Common: m.config.Address}, Objects: objects}
}
