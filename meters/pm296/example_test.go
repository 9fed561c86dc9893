package pm296_test

import (
	"context"
	"fmt"
	"log"

	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/pm296"
)

// To change a setting, read its group, change it and write it back.
func ExampleMeter_WriteBasicSetup() {
	sim, err := metertest.Start(metertest.Config{Model: "pm296"})
	if err != nil {
		log.Panic(err)
	}
	defer sim.Close()
	meter, err := catalog.Open(sim.Device())
	if err != nil {
		log.Panic(err)
	}
	defer meter.Close()

	ctx, m := context.Background(), meter.(*pm296.Meter)
	setup, err := m.ReadBasicSetup(ctx)
	if err != nil {
		log.Panic(err)
	}
	setup.CTPrimary = 400
	if err := m.WriteBasicSetup(ctx, setup); err != nil {
		log.Panic(err)
	}
	installation, err := m.ReadInstallation(ctx)
	fmt.Println(installation.Wiring, installation.CTPrimary, err)
	// Output: 4LN3 400 <nil>
}
