package satec_test

import (
	"context"
	"fmt"
	"log"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// One piece of code serves the PM296, the EM920 and the SA300.
func ExampleMeter() {
	sim, err := metertest.Start(metertest.Config{Model: "em920"})
	if err != nil {
		log.Panic(err)
	}
	defer sim.Close()
	meter, err := catalog.Open(sim.Device())
	if err != nil {
		log.Panic(err)
	}
	defer meter.Close()

	ctx, m := context.Background(), meter.(satec.Meter)
	err = m.WriteEventSetup(ctx, []satec.EventSetpoint{
		{Point: meters.Frequency, Enabled: true, Class: 1, Trigger: satec.OnUnder, Threshold: 49.5},
	})
	if err != nil {
		log.Panic(err)
	}
	setpoints, err := m.ReadEventSetup(ctx)
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(setpoints[0].Point, setpoints[0].Threshold) // the point comes back as its address
	// Output: AI:23 49.5
}
