package catalog

import (
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

// models is the one list of models. A model's usual protocol comes first.
var models = []model{
	{"pqmii", "GE Multilin PQMII", []driver{
		{modbusRTU, pqmii.AllPoints, openPQMII},
		{modbusTCP, pqmii.AllPoints, openPQMII},
	}},
}

func openPQMII(d Device, l *lease) (meters.Meter, error) {
	client, err := modbusClient(d, l)
	if err != nil {
		return nil, err
	}
	return pqmii.New(client, pqmii.Config{SetupInterval: d.SetupInterval, Zone: d.Zone, OnClose: l.release})
}
