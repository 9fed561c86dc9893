// Minimal reads three quantities from a simulated meter.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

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

// init keeps these readings from passing for a real meter's.
func init() {
	log.SetFlags(0)
	if len(os.Args) > 1 {
		log.Fatal("minimal takes no arguments; to read a real meter, use examples/poll with -endpoint")
	}
	log.Print("simulating the pqmii: no real meter is involved")
}
