package metertest_test

import (
	"context"
	"fmt"
	"log"
	"time"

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

func ExampleMeter_SetQuirks() {
	sim, err := metertest.Start(metertest.Config{Model: "sdm630"})
	if err != nil {
		log.Panic(err)
	}
	defer sim.Close()
	err = sim.SetQuirks(metertest.Quirks{
		CloseIdle: 30 * time.Second,
		Modbus:    metertest.ModbusQuirks{Busy: 3},
	})
	if err != nil {
		log.Panic(err)
	}

	meter, err := catalog.Open(sim.Device())
	if err != nil {
		log.Panic(err)
	}
	defer meter.Close()
	fmt.Println(meter.Read(context.Background(), meters.Frequency))
	// Output: [frequency 50 Hz] <nil>
}
