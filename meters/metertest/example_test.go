package metertest_test

import (
	"context"
	"fmt"
	"log"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func Example() {
	sim, err := metertest.Start(metertest.Config{Model: "em920"})
	if err != nil {
		log.Panic(err)
	}
	defer sim.Close()
	if err := sim.Set(meters.CurrentL1, 12.5); err != nil {
		log.Panic(err)
	}
	sim.SetFaults(metertest.Faults{Split: 1, Stray: 2})

	meter, err := catalog.Open(sim.Device())
	if err != nil {
		log.Panic(err)
	}
	defer meter.Close()
	fmt.Println(meter.Read(context.Background(), meters.CurrentL1))
	// Output: [current.l1 12.5 A] <nil>
}
