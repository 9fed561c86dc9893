// Minimal reads three quantities from a simulated meter.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func main() {
	sim, err := metertest.Start(metertest.Config{Model: "pqmii"})
	if err != nil {
		log.Fatal(err)
	}
	// For a real meter, give its own Endpoint, such as "serial:///dev/ttyUSB0?baud=9600".
	meter, err := catalog.Open(catalog.Device{Model: "pqmii", Endpoint: sim.Device().Endpoint, Address: 1})
	if err != nil {
		log.Fatal(err)
	}
	readings, err := meter.Read(context.Background(), meters.VoltageL1N, meters.CurrentL1, meters.Frequency)
	if err != nil {
		log.Fatal(err)
	}
	for _, r := range readings {
		fmt.Println(r.Quantity, r.Value, r.Unit, r.Quality)
	}
}
