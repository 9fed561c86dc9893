package catalog

import (
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

// List returns the point list that the device is read by: its PointList, or that
// of a built-in model such as sdm630. It is nil for any other model.
func (d Device) List() *pointlist.List {
	if d.PointList != nil {
		return d.PointList
	}
	return pointlist.Builtin(d.Model)
}

// builtin is a model that is an embedded list, which is parsed when first used.
func builtin(name, title string) model {
	points := func() []meters.Point { return pointlist.Builtin(name).Points() }
	return model{name, title, driversOn([]string{modbusTCP, modbusRTU, modbusASCII}, points, openList)}
}

func modelOf(list *pointlist.List) model {
	return model{drivers: driversOn(list.Protocols(), list.Points, openList)}
}

func openList(d Device, c *Client) (meters.Meter, error) {
	config := pointlist.Config{SetupInterval: d.SetupInterval, EventInterval: d.EventInterval, HoldEvents: d.HoldEvents, OnClose: c.Close}
	switch {
	case c.Modbus != nil:
		return pointlist.NewModbus(c.Modbus, d.List(), config)
	case c.DNP3 != nil:
		return pointlist.NewDNP3(c.DNP3, d.List(), config)
	}
	return pointlist.NewIEC(c.IEC, d.List(), config)
}
