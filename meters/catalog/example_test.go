package catalog_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func ExampleOpen() {
	sim, err := metertest.Start(metertest.Config{Model: "em920", Address: 7})
	if err != nil {
		log.Panic(err)
	}
	defer sim.Close()
	ctx := context.Background()

	meter, err := catalog.Open(catalog.Device{
		Model:    "em920",
		Endpoint: sim.Device().Endpoint, // such as "tcp://192.0.2.7:20000"
		Address:  7,
		Timeout:  5 * time.Second,
	})
	if err != nil {
		log.Panic(err)
	}
	defer meter.Close()
	fmt.Println(meter.Read(ctx, meters.CurrentL1, "AI:23", "voltage.dc"))

	if relays, ok := meter.(meters.RelaySwitch); ok {
		err := relays.SetRelay(ctx, 99, true)
		fmt.Println("safe to repeat:", errors.Is(err, gridpoll.ErrNotSent))
	}
	// Output:
	// [current.l1 100 A frequency 50 Hz voltage.dc NaN (unsupported)] <nil>
	// safe to repeat: true
}
