// Events prints a meter's events until it is interrupted. Without -endpoint, it
// shows a voltage sag and a closing contact on a simulated meter, and ends.
//
//	go run ./examples/events
//	go run ./examples/events -model sa300 -endpoint tcp://10.0.0.7:20000 -address 7
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"time"

	"github.com/gridpoll/gridpoll/examples/internal/anymeter"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func main() {
	log.SetFlags(0)
	device := anymeter.Flags(flag.CommandLine)
	if flag.Parse(); flag.NArg() > 0 {
		log.Fatal(anymeter.Usage("events [flags]", flag.Args()))
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := anymeter.Use(*device, func(meter meters.Meter, simulated *metertest.Meter) error {
		return run(ctx, meter, simulated, os.Stdout)
	})
	if stop(); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, meter meters.Meter, simulated *metertest.Meter, out io.Writer) error {
	source, ok := meter.(meters.EventSource)
	if !ok {
		return errors.New("this model sends no events")
	}
	// Events carries on through line faults, so a wrong endpoint would be silent.
	if _, err := meter.Read(ctx, meters.Frequency); err != nil {
		return err
	}
	if simulated != nil {
		if err := errors.Join(simulated.Set(meters.VoltageL1N, 195), simulated.Set("input.1", 1)); err != nil {
			return err
		}
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, 2*time.Second)
		defer cancel()
	}
	err := source.Events(ctx, func(e meters.Event) error {
		line := fmt.Sprintf("%s  %s", e.Reading.Time.Format("2006-01-02T15:04:05.000Z07:00"), e.Kind)
		if e.Kind == meters.Change || e.Kind == meters.Report {
			line += fmt.Sprintf("  %s %.6g %s (%s)", e.Reading.Quantity, e.Reading.Value, e.Reading.Unit, e.Reading.Quality)
		}
		// If this fails, the meter keeps the event.
		_, err := fmt.Fprintln(out, line)
		return err
	})
	if ctx.Err() != nil {
		return nil
	}
	return err
}
