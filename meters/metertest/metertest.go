// Package metertest runs simulated meters for tests, as net/http/httptest runs
// HTTP servers. A simulated meter speaks its real protocol, measures a plausible
// three-phase load, and can be given line faults and the quirks of real devices.
//
// The simulators are written from the vendors' manuals. They have not been
// compared with real meters.
package metertest

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/native"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/metertest/internal/sim/listsim"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

// Config describes a simulated meter. Only Model or PointList is needed.
type Config struct {
	Model string // as in [catalog.Device]
	// PointList simulates any list, in place of Model. Rows with standard names
	// measure the load, and the others are zero until they are Set.
	PointList *pointlist.List
	Protocol  string // empty: the model's usual one
	Address   uint16 // zero: 1
	Setup     Setup

	Transport Transport
	// Listen is the "host:port" that TCP or UDP serves on, or that DialIn calls.
	// Empty: a free port on 127.0.0.1.
	Listen string
	// Baud, if not zero, makes bytes take as long as on a serial wire.
	Baud int
	// Beside puts the meter on another's wire, whose protocol, transport and speed
	// it takes. Modbus and DNP3 meters can share a wire, and so can those on iec101.
	Beside *Meter
}

// Transport is what a simulated meter is reached through.
type Transport uint8

// The transports.
const (
	TCP    Transport = iota // a free port on 127.0.0.1
	PTY                     // a pseudo-terminal, which is a serial port to its user; Linux only
	Memory                  // no system resource, so it works under testing/synctest
	UDP                     // datagrams on a free port, for DNP3 and Modbus TCP
	DialIn                  // the meter calls your program's listen:// port, as a modem does, and again after a hang-up
)

// Meter is a running simulated meter. It is safe for concurrent use.
type Meter struct {
	device catalog.Device
	state  *sim.State
	wire   *wire
	listed *listsim.Device // nil unless the meter is a point list
	slave  slave
}

// modelsInCode have a simulator of their own.
var modelsInCode = []string{"pm296", "em920", "sa300", "pm130", "pqmii", "sunspec"}

// Start starts a simulated meter. Close it when done.
func Start(config Config) (*Meter, error) {
	m, err := start(config)
	if err != nil {
		return nil, fmt.Errorf("metertest: %w", err)
	}
	return m, nil
}

func start(config Config) (*Meter, error) {
	setup, err := config.Setup.checked()
	if err != nil {
		return nil, err
	}
	device, err := describe(config)
	if err != nil {
		return nil, err
	}
	m := &Meter{device: device, state: sim.NewState(setup)}
	if list := device.List(); list != nil {
		m.listed = listsim.New(list, m.state)
	} else if !slices.Contains(modelsInCode, device.Model) {
		return nil, fail.Invalid("there is no simulator for the registered model %s", device.Model)
	}
	if config.Beside != nil {
		m.wire = config.Beside.wire
	} else if m.wire, err = newWire(device.Protocol, config); err != nil {
		return nil, err
	}
	if m.slave, err = m.wire.attach(m); err != nil {
		if config.Beside == nil {
			m.Close()
		}
		return nil, err
	}
	m.device.Endpoint, m.device.Dial = m.wire.endpoint, m.wire.dial
	return m, nil
}

// describe returns the meter's description, but for its endpoint.
func describe(config Config) (catalog.Device, error) {
	device := catalog.Device{
		Model: config.Model, PointList: config.PointList, Protocol: config.Protocol,
		Address: cmp.Or(config.Address, 1), Password: config.Setup.Password,
	}
	switch {
	case config.Beside != nil:
		device.Protocol = cmp.Or(device.Protocol, config.Beside.device.Protocol)
	case config.Transport == PTY:
		device.Endpoint = "serial:///pty" // so that the usual protocol is a serial one
	case config.Transport == UDP:
		device.Endpoint = "udp://127.0.0.1:1" // likewise
	}
	device, err := device.Resolve()
	if device.Protocol == "iec101" && device.PointList != nil && slices.ContainsFunc(device.PointList.Rows(), needsThreeOctets) {
		device.IEC101.ObjectAddressSize = 3
	}
	return device, err
}

func needsThreeOctets(row pointlist.Row) bool {
	control, _, _ := strings.Cut(row.Control, " ")
	_, point, _ := native.Split(row.Address)
	_, command, _ := native.Split(control)
	return max(point, command) > math.MaxUint16
}

// name returns the name under which the state keeps a quantity.
func (m *Meter) name(quantity meters.Quantity) meters.Quantity {
	if m.listed != nil {
		return m.listed.Name(quantity)
	}
	return quantity
}

// Device describes the meter for [catalog.Open].
func (m *Meter) Device() catalog.Device { return m.device }

// Set fixes a quantity at a value in base units, and with it those that follow
// from it, such as its maximum. The meter rounds it to its own resolution. A
// quantity that the model lacks is an error. On a point list, NaN is sent as the
// row's missing value.
func (m *Meter) Set(quantity meters.Quantity, value float64) error {
	if err := checkQuantity(m.device, quantity); err != nil {
		return fmt.Errorf("metertest: %w", err)
	}
	m.state.Set(m.name(quantity), value)
	return nil
}

// SetLoad changes the simulated circuit, and with it every quantity that has not
// been Set.
func (m *Meter) SetLoad(load Load) error {
	if !(load.Voltage >= 0 && load.Frequency >= 0 && load.PowerFactor >= -1 && load.PowerFactor <= 1) {
		return fmt.Errorf("metertest: %w", fail.Invalid("a load's voltage and frequency must not be negative, and its power factor is -1 to 1"))
	}
	m.state.SetLoad(sim.Load(load))
	return nil
}

// Value returns a quantity's true value, before the meter rounds it.
func (m *Meter) Value(quantity meters.Quantity) float64 { return m.state.Value(m.name(quantity)) }

// Restart cycles the meter's power. It comes back installed as setup says.
func (m *Meter) Restart(setup Setup) error {
	checked, err := setup.checked()
	if err != nil {
		return fmt.Errorf("metertest: %w", err)
	}
	m.state.SetSetup(checked)
	m.slave.restart()
	return nil
}

// Controls lists the controls that the meter has carried out, oldest first, in
// words such as "relay 1 on" and "erase energy".
func (m *Meter) Controls() []string { return m.state.Controls() }

// SetFaults replaces the faults of the meter's wire.
func (m *Meter) SetFaults(faults Faults) { m.wire.setFaults(faults) }

// Traffic returns how many bytes the meter's wire has carried, in both directions.
func (m *Meter) Traffic() int64 {
	received, sent := m.wire.server.Traffic()
	return received + sent
}

// Close stops the meter's wire, and so every meter on it.
func (m *Meter) Close() { m.wire.server.Close() }
