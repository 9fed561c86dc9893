// Application shows a meter's live values, follows its events and its line, and
// switches a relay, all at once. docs/guides/application.md walks through it.
//
//	go run ./examples/application
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func main() {
	if len(os.Args) > 1 {
		log.Fatal("this example takes no arguments: it runs on a simulated meter")
	}
	fmt.Fprintln(os.Stderr, "The meter is simulated.")
	ctx, cancel := context.WithTimeout(context.Background(), 2500*time.Millisecond)
	err := simulate(ctx, metertest.TCP, os.Stdout)
	if cancel(); err != nil {
		log.Fatal(err)
	}
}

func simulate(ctx context.Context, transport metertest.Transport, out io.Writer) error {
	sim, err := metertest.Start(metertest.Config{Model: "sa300", Transport: transport})
	if err != nil {
		return err
	}
	defer sim.Close()
	contact := time.AfterFunc(500*time.Millisecond, func() { _ = sim.Set("input.1", 1) })
	defer contact.Stop()
	return run(ctx, sim.Device(), log.New(out, "", 0))
}

func run(ctx context.Context, device catalog.Device, out *log.Logger) error {
	names := []meters.Quantity{meters.VoltageL1N, meters.PowerActiveTotal, "relay.1"}
	if err := device.CheckNames(names...); err != nil {
		return err
	}
	meter, err := catalog.Open(device)
	if err != nil {
		return err
	}
	defer meter.Close()

	var tasks sync.WaitGroup
	tasks.Go(func() { showValues(ctx, meter, names, out) })
	tasks.Go(func() { showLine(ctx, meter, out) })
	err = followEvents(ctx, meter, out)
	tasks.Wait()
	if errors.Is(err, ctx.Err()) {
		return nil
	}
	return err
}

func showValues(ctx context.Context, meter meters.Meter, names []meters.Quantity, out *log.Logger) {
	for tick := time.Tick(time.Second); ctx.Err() == nil; {
		readings, err := meter.Read(ctx, names...)
		if err != nil {
			out.Println("no values:", err)
		}
		for _, r := range readings {
			if r.Quality == meters.Good {
				out.Println("value:", r)
			} else {
				out.Println("not to be used:", r)
			}
		}
		select {
		case <-tick:
		case <-ctx.Done():
		}
	}
}

func showLine(ctx context.Context, meter meters.Meter, out *log.Logger) {
	if watcher, ok := meter.(gridpoll.LineWatcher); ok {
		for state := range watcher.LineStates(ctx) {
			out.Println("line:", state)
		}
	}
}

func followEvents(ctx context.Context, meter meters.Meter, out *log.Logger) error {
	source, ok := meter.(meters.EventSource)
	if !ok {
		return errors.New("this meter sends no events")
	}
	return source.Events(ctx, func(event meters.Event) error {
		switch r := event.Reading; event.Kind {
		case meters.Restart, meters.Loss:
			out.Println("event:", event.Kind)
		case meters.Change:
			out.Println("event:", r)
			if r.Quantity == "input.1" && r.Quality == meters.Good {
				out.Println("relay:", switchRelay(ctx, meter, r.Value == 1))
			}
		}
		return nil
	})
}

func switchRelay(ctx context.Context, meter meters.Meter, on bool) string {
	relays, ok := meter.(meters.RelaySwitch)
	if !ok {
		return "this meter has none"
	}
	switch err := relays.SetRelay(ctx, 1, on); {
	case err == nil:
		return "switched"
	case errors.Is(err, gridpoll.ErrOutcomeUnknown):
		return "it may have moved, so look at relay.1 before you try again: " + err.Error()
	default:
		return "it has not moved: " + err.Error()
	}
}
