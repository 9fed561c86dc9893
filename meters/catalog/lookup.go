package catalog

import (
	"slices"
	"strings"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/meters"
)

// Model is a kind of meter that the catalog can open.
type Model struct {
	Name      string   // for Device.Model
	Title     string   // the vendor's and the product's name
	Protocols []string // for Device.Protocol; the usual one first
}

// Models lists the models.
func Models() []Model {
	list := make([]Model, len(models))
	for i, m := range models {
		list[i] = Model{Name: m.name, Title: m.title, Protocols: m.protocols()}
	}
	return list
}

type model struct {
	name, title string
	drivers     []driver
}

// driver is a model on one protocol.
type driver struct {
	protocol string
	points   func() []meters.Point
	open     func(Device, *lease) (meters.Meter, error)
}

// over joins a protocol's client to a model's constructor.
func over[Client any](
	newClient func(Device, protocolLine) (Client, error),
	newMeter func(client Client, d Device, release func() error) (meters.Meter, error),
) func(Device, *lease) (meters.Meter, error) {
	return func(d Device, l *lease) (meters.Meter, error) {
		client, err := newClient(d, l.line)
		if err != nil {
			return nil, err
		}
		return newMeter(client, d, l.release)
	}
}

func (m model) protocols() []string {
	names := make([]string, len(m.drivers))
	for i, driver := range m.drivers {
		names[i] = driver.protocol
	}
	return names
}

func (d Device) find() (model, driver, error) {
	i := slices.IndexFunc(models, func(m model) bool { return strings.EqualFold(m.name, d.Model) })
	if i < 0 {
		var names []string
		for _, m := range models {
			names = append(names, m.name)
		}
		return model{}, driver{}, fail.Invalid("unknown model %q: use one of %s", d.Model, strings.Join(names, ", "))
	}
	endpoint, _ := line.Parse(d.Endpoint) // opening the line reports a bad one
	for _, driver := range models[i].drivers {
		fits := endpoint.Scheme != line.Serial || !protocols[driver.protocol].needsSocket
		if endpoint.IsDatagram() { // only these number their requests
			fits = driver.protocol == dnp3Name || driver.protocol == modbusTCP
		}
		if d.Protocol == "" && fits || strings.EqualFold(d.Protocol, driver.protocol) {
			return models[i], driver, nil
		}
	}
	if d.Protocol == "" {
		return model{}, driver{}, fail.Invalid("the %s has no protocol that runs on %s", models[i].name, endpoint.Wire())
	}
	return model{}, driver{}, fail.Invalid("the %s has no protocol %q: use one of %s",
		models[i].name, d.Protocol, strings.Join(models[i].protocols(), ", "))
}
