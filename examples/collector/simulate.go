package main

import (
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/fleet"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// simulate starts a meter of each model on loopback.
func simulate() (meters []fleet.Meter, stop func(), err error) {
	var running []*metertest.Meter
	stop = func() {
		for _, simulated := range running {
			simulated.Close()
		}
	}
	for _, model := range catalog.Models()[:5] {
		simulated, err := metertest.Start(metertest.Config{Model: model.Name})
		if err != nil {
			stop()
			return nil, nil, err
		}
		running = append(running, simulated)
		device := simulated.Device()
		meters = append(meters, fleet.Meter{
			Name: "simulated-" + model.Name, Line: device.Endpoint, Device: device,
			Groups: []poller.Group{{Name: "default", Interval: time.Second}},
		})
	}
	return meters, stop, nil
}
