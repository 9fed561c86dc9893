package gridpoll_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// The error of a control says whether it may have been carried out.
func Example_control() {
	sim, err := metertest.Start(metertest.Config{Model: "pqmii"})
	if err != nil {
		log.Panic(err)
	}
	defer sim.Close()
	meter, err := catalog.Open(sim.Device())
	if err != nil {
		log.Panic(err)
	}
	defer meter.Close()

	switchOn := func() {
		switch err := meter.(meters.RelaySwitch).SetRelay(context.Background(), 1, true); {
		case err == nil:
			fmt.Println("switched")
		case errors.Is(err, gridpoll.ErrNotSent):
			fmt.Println("not sent: safe to try again")
		case errors.Is(err, gridpoll.ErrRefused):
			fmt.Println("refused: it has not moved")
		case errors.Is(err, gridpoll.ErrOutcomeUnknown):
			fmt.Println("it may have moved: read it back")
		}
	}
	switchOn()
	sim.Close()
	switchOn()
	// Output:
	// switched
	// not sent: safe to try again
}

func ExampleLineWatcher() {
	sim, err := metertest.Start(metertest.Config{Model: "sdm630"})
	if err != nil {
		log.Panic(err)
	}
	defer sim.Close()
	meter, err := catalog.Open(sim.Device())
	if err != nil {
		log.Panic(err)
	}
	defer meter.Close()

	watcher := meter.(gridpoll.LineWatcher)
	fmt.Println(watcher.LineState())
	if _, err := meter.Read(context.Background(), meters.Frequency); err != nil {
		log.Panic(err)
	}
	fmt.Println(watcher.LineState())
	// Output:
	// unused
	// up
}
