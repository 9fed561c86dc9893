package main

import (
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/fleet"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// simulate starts a meter of five models on loopback.
func simulate() (meters []fleet.Meter, stop func(), err error) {
	var running []*metertest.Meter
	stop = func() {
		for _, simulated := range running {
			simulated.Close()
		}
	}
	for _, model := range []string{"pm296", "em920", "sa300", "pm130", "pqmii"} {
		simulated, err := metertest.Start(metertest.Config{Model: model})
		if err != nil {
			stop()
			return nil, nil, err
		}
		running = append(running, simulated)
		device := simulated.Device()
		meters = append(meters, fleet.Meter{
			Name: "simulated-" + model, Line: device.Endpoint, Device: device,
			Groups: []poller.Group{{Name: "default", Interval: time.Second}},
		})
	}
	return meters, stop, nil
}
