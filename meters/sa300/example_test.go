package sa300_test

import (
	"context"
	"fmt"
	"log"

	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/sa300"
)

// Force a relay, read it back, and hand it back to the meter's own setpoints.
func ExampleMeter_RestoreRelay() {
	sim, err := metertest.Start(metertest.Config{Model: "sa300"})
	if err != nil {
		log.Panic(err)
	}
	defer sim.Close()
	meter, err := catalog.Open(sim.Device())
	if err != nil {
		log.Panic(err)
	}
	defer meter.Close()

	ctx, m := context.Background(), meter.(*sa300.Meter)
	if err := m.SetRelay(ctx, 3, true); err != nil {
		log.Panic(err)
	}
	fmt.Println(m.Read(ctx, "relay.3"))
	fmt.Println(m.RestoreRelay(ctx, 3))
	// Output:
	// [relay.3 1] <nil>
	// <nil>
}
