package pm130_test

import (
	"context"
	"fmt"
	"log"

	"github.com/gridpoll/gridpoll/iec104"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/pm130"
	"github.com/gridpoll/gridpoll/meters/satec"
)

func Example() {
	simulated := simulate()
	defer simulated.Close()
	ctx, endpoint := context.Background(), simulated.Device().Endpoint

	line, err := iec104.Open(endpoint, iec104.Config{})
	if err != nil {
		log.Panic(err)
	}
	defer line.Close()
	client, err := line.Client(1, iec104.ClientConfig{})
	if err != nil {
		log.Panic(err)
	}
	meter, err := pm130.New(client, pm130.Config{})
	if err != nil {
		log.Panic(err)
	}
	readings, err := meter.Read(ctx, meters.VoltageL1N, "harmonic.current.l1.h05", "IOA:22272")
	fmt.Println(readings, err)
	// Output: [voltage.l1n 230 V harmonic.current.l1.h05 4.5 % energy.active.import 123456000 Wh] <nil>
}

func ExampleMeter_WritePointMapSetup() {
	simulated := simulate()
	defer simulated.Close()
	opened, err := catalog.Open(simulated.Device())
	if err != nil {
		log.Panic(err)
	}
	defer opened.Close()
	ctx, meter := context.Background(), opened.(*pm130.Meter)

	err = meter.WritePointMapSetup(ctx, []pm130.MappedPoint{
		{Quantity: meters.Frequency, Enabled: true, Trigger: satec.OnUnder, Threshold: 49.8},
		{Quantity: "input.1", Enabled: true},
	})
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(meter.Read(ctx, "IOA:1", "IOA:101"))
	// Output: [frequency 50 Hz input.1 0] <nil>
}

func simulate() *metertest.Meter {
	simulated, err := metertest.Start(metertest.Config{Model: "pm130", Protocol: "iec104"})
	if err != nil {
		log.Panic(err)
	}
	return simulated
}
