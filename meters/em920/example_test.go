package em920_test

import (
	"context"
	"fmt"
	"log"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/em920"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/satec"
)

func ExampleMeter_WriteEventSetup() {
	simulated, err := metertest.Start(metertest.Config{Model: "em920"})
	if err != nil {
		log.Fatal(err)
	}
	meter, err := catalog.Open(simulated.Device())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(watchFrequency(context.Background(), meter.(*em920.Meter)), simulated.Controls())
	_ = meter.Close()
	simulated.Close()
	// Output: <nil> [write AO:73 = 1 write AO:896 = 4980 write AO:897 = 23 write AO:898 = 517]
}

func watchFrequency(ctx context.Context, m *em920.Meter) error {
	options, err := m.ReadDNPSetup(ctx)
	if err != nil {
		return err
	}
	options.AnalogEventVariation = 3 // 32 bits, with time
	if err := m.WriteDNPSetup(ctx, options); err != nil {
		return err
	}
	return m.WriteEventSetup(ctx, []satec.EventSetpoint{
		{Point: meters.Frequency, Enabled: true, Class: 1, Trigger: satec.OnUnder, Threshold: 49.8},
	})
}
