package cli

import (
	"os"
	"slices"
	"strings"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// Each simulated meter takes a port.
const maxSimulated = 247

// Meters holds the flags that name one meter, or several of a kind on one line.
type Meters struct {
	*Line
	Model *Model
}

// Target is a meter to talk to.
type Target struct {
	Label  string // the model, or the list's name
	Device catalog.Device
	// These are set by [Meters.Open].
	Meter     meters.Meter
	Simulated *metertest.Meter // nil for a real meter
}

// MeterFlags declares the flags of a line and of a model.
func (c *Call) MeterFlags() *Meters {
	m := &Meters{c.LineFlags("(default: a simulated meter)", "(default: the model's usual one)", "(default 1)"), c.ModelFlags()}
	m.DeviceFlags()
	return m
}

// UsePassword takes the password from the environment, which other users cannot
// see as they can a command line.
func (m *Meters) UsePassword() { m.Device.Password = meters.Password(os.Getenv("GRIDPOLL_PASSWORD")) }

// Describe checks the flags, and returns a target for each address.
func (m *Meters) Describe() ([]Target, error) {
	if m.Device.Endpoint != "" && !m.Model.Given() {
		return nil, Mistake("-endpoint needs -model or -points; gridpoll scan tells the model")
	}
	if err := m.Check(); err != nil {
		return nil, err
	}
	device, err := m.Model.Describe(m.Device)
	if err != nil {
		return nil, err
	}
	var targets []Target
	for _, device.Address = range m.AddressesOrOne() {
		targets = append(targets, Target{Label: m.Model.Label(), Device: device})
	}
	return targets, nil
}

// Open opens the targets until the verb returns. Those without an endpoint are
// simulated, and it says so.
func (m *Meters) Open(targets []Target) error {
	if m.Device.Endpoint == "" && len(m.Addresses) > maxSimulated {
		return Mistake("-address: at most %d meters are simulated; is -endpoint missing?", maxSimulated)
	}
	if err := m.StartTrace(); err != nil {
		return err
	}
	var simulated []string
	for i := range targets {
		t := &targets[i]
		if t.Device.Logger = m.Device.Logger; t.Device.Endpoint == "" {
			if err := m.simulate(t); err != nil {
				return err
			}
			simulated = append(simulated, t.Label)
		}
		meter, err := catalog.Open(t.Device)
		if err != nil {
			return err
		}
		t.Meter = meter
		m.call.Defer(func() error { _ = meter.Close(); return nil }) // all has been said by then
	}
	if len(simulated) > 0 {
		m.call.Say("no -endpoint, so this is a simulation: the values are made up (simulated %s)", strings.Join(slices.Compact(simulated), ", "))
	}
	return nil
}

func (m *Meters) simulate(t *Target) (err error) {
	d := &t.Device
	t.Simulated, err = metertest.Start(metertest.Config{Model: d.Model, PointList: d.PointList, Protocol: d.Protocol, Address: d.Address})
	if err == nil {
		m.call.Defer(func() error { t.Simulated.Close(); return nil })
		d.Endpoint = t.Simulated.Device().Endpoint
	}
	return err
}

// OpenAll is Describe and Open.
func (m *Meters) OpenAll() ([]Target, error) {
	targets, err := m.Describe()
	if err != nil {
		return nil, err
	}
	return targets, m.Open(targets)
}

// OpenOne is OpenAll for a verb that takes a single meter.
func (m *Meters) OpenOne() (Target, error) {
	if err := m.OneAddress(); err != nil {
		return Target{}, err
	}
	targets, err := m.OpenAll()
	if err != nil {
		return Target{}, err
	}
	return targets[0], nil
}
