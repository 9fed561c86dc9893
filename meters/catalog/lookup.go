package catalog

import (
	"cmp"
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

// Models lists the built-in models, and then those that were registered.
func Models() []Model {
	models := allModels()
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

// String names the model in a message.
func (m model) String() string { return cmp.Or(m.name, "point list") }

func (d Device) model() (model, error) {
	switch {
	case d.PointList != nil && d.Model != "":
		return model{}, fail.Invalid("the device has both the model %q and a point list: give one", d.Model)
	case d.PointList != nil && len(d.PointList.Protocols()) == 0:
		return model{}, fail.Invalid("the point list is empty: get one from pointlist.Load, Parse or New")
	case d.PointList != nil:
		return modelOf(d.PointList), nil
	}
	models := allModels()
	if i := slices.IndexFunc(models, func(m model) bool { return strings.EqualFold(m.name, d.Model) }); i >= 0 {
		return models[i], nil
	}
	var names []string
	for _, m := range models {
		names = append(names, m.name)
	}
	return model{}, fail.Invalid("unknown model %q: use one of %s, or a point list", d.Model, strings.Join(names, ", "))
}

func (d Device) find() (model, driver, error) {
	m, err := d.model()
	if err != nil {
		return model{}, driver{}, err
	}
	endpoint, _ := line.Parse(d.Endpoint) // opening the line reports a bad one
	for _, driver := range m.drivers {
		fits := endpoint.Scheme != line.Serial || !protocols[driver.protocol].needsSocket
		if endpoint.IsDatagram() { // only these number their requests
			fits = driver.protocol == dnp3Name || driver.protocol == modbusTCP
		}
		if d.Protocol == "" && fits || strings.EqualFold(d.Protocol, driver.protocol) {
			return m, driver, nil
		}
	}
	if d.Protocol == "" {
		return model{}, driver{}, fail.Invalid("the %s has no protocol that runs on %s", m, endpoint.Wire())
	}
	return model{}, driver{}, fail.Invalid("the %s has no protocol %q: use one of %s",
		m, d.Protocol, strings.Join(m.protocols(), ", "))
}
