package catalog

import (
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/em920"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
	"github.com/gridpoll/gridpoll/meters/internal/tables/sunspecmap"
	"github.com/gridpoll/gridpoll/meters/pm130"
	"github.com/gridpoll/gridpoll/meters/pm296"
	"github.com/gridpoll/gridpoll/meters/pqmii"
	"github.com/gridpoll/gridpoll/meters/sa300"
	"github.com/gridpoll/gridpoll/meters/sunspec"
	"github.com/gridpoll/gridpoll/modbus"
)

// models is the one list of models. A model's usual protocol comes first.
var models = []model{
	{"pm296", "SATEC PM296 and RPM096", []driver{{dnp3Name, satecPoints(satecmap.PM296), over(dnp3Client, newPM296)}}},
	{"em920", "SATEC EM920", []driver{{dnp3Name, satecPoints(satecmap.EM920), over(dnp3Client, newEM920)}}},
	{"sa300", "SATEC SA300", []driver{{dnp3Name, satecPoints(satecmap.SA300), over(dnp3Client, newSA300)}}},
	{"pm130", "SATEC PM130 PLUS", []driver{
		{iec104Name, pm130map.AllPoints, over(iec104Client, newPM130)},
		{iec101Name, pm130map.AllPoints, over(iec101Client, newPM130)},
	}},
	{"pqmii", "GE Multilin PQMII", []driver{
		{modbusRTU, pqmiimap.AllPoints, over(modbusClient, newPQMII)},
		{modbusTCP, pqmiimap.AllPoints, over(modbusClient, newPQMII)},
		{modbusASCII, pqmiimap.AllPoints, over(modbusClient, newPQMII)},
		{dnp3Name, pqmiimap.AllDNP3Points, over(dnp3Client, newPQMIIOnDNP3)},
	}},
	builtin("sdm630", "Eastron SDM630"),
	builtin("sdm120", "Eastron SDM120 and SDM230"),
	builtin("iem3000", "Schneider Electric iEM3000"),
	builtin("em340", "Carlo Gavazzi EM330, EM340 and ET340"),
	builtin("abb-b23", "ABB B21, B23 and B24"),
	{"sunspec", "SunSpec meters and inverters", []driver{
		{modbusTCP, sunspecmap.AllPoints, over(modbusClient, newSunSpec)},
		{modbusRTU, sunspecmap.AllPoints, over(modbusClient, newSunSpec)},
		{modbusASCII, sunspecmap.AllPoints, over(modbusClient, newSunSpec)},
	}},
}

func satecPoints(table func() *satecmap.Map) func() []meters.Point {
	return func() []meters.Point { return table().AllPoints() }
}

func newPM296(client *dnp3.Client, d Device, release func() error) (meters.Meter, error) {
	return pm296.New(client, pm296.Config{
		SetupInterval: d.SetupInterval, EventInterval: d.EventInterval, AuxMilliamperes: d.Assume.AuxMilliamperes, OnClose: release,
	})
}

func newEM920(client *dnp3.Client, d Device, release func() error) (meters.Meter, error) {
	return em920.New(client, em920.Config{
		SetupInterval: d.SetupInterval, EventInterval: d.EventInterval, Password: d.Password, OnClose: release,
	})
}

func newSA300(client *dnp3.Client, d Device, release func() error) (meters.Meter, error) {
	return sa300.New(client, sa300.Config{
		SetupInterval: d.SetupInterval, EventInterval: d.EventInterval, Password: d.Password, OnClose: release,
	})
}

func newPM130(client *station.Client, d Device, release func() error) (meters.Meter, error) {
	return pm130.New(client, pm130.Config{
		SetupInterval: d.SetupInterval, Retries: d.Retries, Password: d.Password, HoldEvents: d.HoldEvents,
		Assumptions: d.Assume.PM130, OnClose: release,
	})
}

func newPQMII(client *modbus.Client, d Device, release func() error) (meters.Meter, error) {
	return pqmii.New(client, pqmii.Config{SetupInterval: d.SetupInterval, Zone: d.Zone, OnClose: release})
}

func newPQMIIOnDNP3(client *dnp3.Client, d Device, release func() error) (meters.Meter, error) {
	return pqmii.NewDNP3(client, pqmii.Config{
		SetupInterval: d.SetupInterval, EventInterval: d.EventInterval,
		ThreeWire: d.Assume.ThreeWire, UnscaledPower: d.Assume.UnscaledPower, OnClose: release,
	})
}

func newSunSpec(client *modbus.Client, d Device, release func() error) (meters.Meter, error) {
	return sunspec.New(client, sunspec.Config{Options: d.Assume.SunSpec, SetupInterval: d.SetupInterval, OnClose: release})
}
