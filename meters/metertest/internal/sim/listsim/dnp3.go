package listsim

import (
	"math"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
)

// groups gives each table's group and variation, for present values and for events.
var groups = map[string]struct{ static, variation, event, eventVariation uint8 }{
	"AI": {30, 6, 32, 8}, "AO": {40, 4, 42, 8}, "BC": {20, 1, 22, 5}, "FBC": {21, 1, 23, 5},
	"BI": {1, 2, 2, 2}, "DBI": {3, 2, 4, 2}, "BO": {10, 2, 11, 2},
}

var actions = map[uint8]string{0x01: "pulse", 0x03: "on", 0x04: "off", 0x41: "on", 0x81: "off"}

// Outstation returns the device as a DNP3 outstation. Each change is an event of class 1.
func (d *Device) Outstation(address uint16) *dnp3sim.Outstation {
	table := new(dnp3sim.Table)
	outstation := dnp3sim.New(dnp3sim.Config{Address: address, Database: table, Control: d.control})
	d.follow(func(at place, number float64, isChange bool) {
		g := groups[at.table]
		point := dnp3app.Object{Index: uint16(at.number), Flags: dnp3app.Online, Value: number}
		switch {
		case at.table == "AI" || at.table == "AO":
		case math.IsNaN(number):
			point.Flags, point.Value = 0, 0
		default:
			most := map[string]float64{"BI": 1, "BO": 1, "DBI": 3, "BC": math.MaxUint32, "FBC": math.MaxUint32}[at.table]
			point.Value = min(max(math.Round(number), 0), most)
		}
		if table.Set(g.static, g.variation, point); isChange {
			point.Time = d.state.Now().UnixMilli()
			outstation.AddEvent(dnp3sim.Event{Class: 1, Group: g.event, Variation: g.eventVariation, Object: point})
		}
	})
	return outstation
}

func (d *Device) control(c dnp3sim.Command) uint8 {
	relay := d.relays[place{"CROB", int(c.Index)}]
	if c.Group != dnp3app.GroupCROB || relay == nil || actions[c.Code] == "" {
		return dnp3sim.StatusNotSupported
	}
	if c.Function != dnp3app.Select {
		d.operate(relay, actions[c.Code])
	}
	return dnp3sim.StatusSuccess
}
