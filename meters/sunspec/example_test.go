package sunspec_test

import (
	"context"
	"fmt"
	"log"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/sunspec"
)

func Example() {
	sim, err := metertest.Start(metertest.Config{Model: "sunspec"})
	if err != nil {
		log.Panic(err)
	}
	defer sim.Close()
	ctx, endpoint := context.Background(), sim.Device().Endpoint

	meter, err := catalog.Open(catalog.Device{Model: "sunspec", Endpoint: endpoint, Address: 1})
	if err != nil {
		log.Panic(err)
	}
	defer meter.Close()
	fmt.Println(meter.Read(ctx, meters.VoltageL1N, meters.PowerFactorTotal, meters.EnergyActiveImport))

	models, err := meter.(*sunspec.Meter).Models(ctx)
	if err != nil {
		log.Panic(err)
	}
	for _, model := range models {
		fmt.Println("model", model.ID, "at", model.Address)
	}
	// Output:
	// [voltage.l1n 230 V powerfactor.total 0.95 energy.active.import 123456000 Wh] <nil>
	// model 1 at 40002
	// model 203 at 40070
}
