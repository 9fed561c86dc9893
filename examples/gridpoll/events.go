package main

import (
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/meters"
)

var eventsVerb = cli.Verb{
	Name:    "events",
	Summary: "Print a meter's events as they come",
	Help: `Prints the events of DNP3 and IEC 60870 meters until it is interrupted. A meter
forgets an event once it is printed, so no other master gets that one.

With no -endpoint, it shows a voltage sag on a simulated meter, and ends.`,
	Examples: []string{
		"-model sa300 -endpoint tcp://192.0.2.7:20000 -address 7",
		"-points rtu.csv -endpoint tcp://192.0.2.9:2404 -for 10m -format csv",
	},
	Run: events,
}

func events(ctx context.Context, c *cli.Call) error {
	flags := c.MeterFlags()
	count := c.Flags.Int("count", 0, "stop after this many events")
	duration := c.Flags.Duration("for", 0, "stop after this long")
	if err := c.Parse(); err != nil {
		return err
	}
	if *count < 0 || *duration < 0 {
		return cli.Mistake("-count and -for must not be negative")
	}
	targets, err := flags.OpenAll()
	if err != nil {
		return err
	}
	for _, target := range targets {
		if _, ok := target.Meter.(meters.EventSource); !ok {
			return cli.Mistake("the %s sends no events", target.Label)
		}
		// Events carries on through line faults, so a wrong endpoint would be silent.
		readings, err := target.Meter.Read(ctx)
		if err != nil {
			return err
		}
		if target.Simulated != nil {
			if sag(target, readings); *duration == 0 {
				*duration = 3 * time.Second
			}
		}
	}

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	if *duration > 0 {
		defer time.AfterFunc(*duration, stop).Stop()
	}
	out := &eventPrinter{call: c, left: *count, stop: stop}
	out.records = c.Records("time", "device", "kind", "quantity", "value", "unit", "quality", "stamp").Reserve(24, 6, 7, 32, 11, 4, 7)
	group, listening := errgroup.WithContext(ctx)
	for _, target := range targets {
		group.Go(func() error {
			return target.Meter.(meters.EventSource).Events(listening, func(e meters.Event) error { return out.print(target, e) })
		})
		if watcher, ok := target.Meter.(gridpoll.LineWatcher); ok {
			group.Go(func() error { out.watch(listening, target, watcher); return nil })
		}
	}
	if err := group.Wait(); ctx.Err() == nil {
		return err
	}
	return nil
}

// sag gives a simulated meter something to report.
func sag(target cli.Target, readings []meters.Reading) {
	if len(readings) > 0 {
		_ = target.Simulated.Set(readings[0].Quantity, 0.85*readings[0].Value)
	}
	_ = target.Simulated.Set("input.1", 1) // not every meter has one
}

type eventPrinter struct {
	call *cli.Call
	stop func()

	mu      sync.Mutex
	records *cli.Records
	left    int // of -count; zero: no limit; negative: done
}

// print fails if the event could not be printed, and the meter then keeps it.
func (p *eventPrinter) print(target cli.Target, e meters.Event) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.left < 0 {
		return errors.New("enough events")
	}
	r := e.Reading
	value, quality := cli.Number(r.Value), cli.Text(r.Quality.String())
	if r.Quantity == "" {
		value, quality = value.Shown(""), quality.Shown("")
	}
	err := p.records.Print(cli.Time(r.Time), cli.Integer(target.Device.Address), cli.Text(e.Kind.String()),
		cli.Text(r.Quantity), value, cli.Text(r.Unit), quality, cli.Text(r.Stamp.String()))
	if p.left == 1 && err == nil {
		p.left = -1
		p.stop()
	} else if p.left > 1 {
		p.left--
	}
	return err
}

// watch says when the meter is lost and found, since no events look like a quiet plant.
func (p *eventPrinter) watch(ctx context.Context, target cli.Target, watcher gridpoll.LineWatcher) {
	lost := false
	for state := range watcher.LineStates(ctx) {
		p.mu.Lock()
		switch up := state.Status == gridpoll.LineUp; {
		case up && lost:
			p.call.Say("address %d answers again", target.Device.Address)
		case !up && !lost && state.Cause != nil:
			p.call.Say("address %d does not answer, and is tried again: %v", target.Device.Address, state.Cause)
		}
		lost = state.Status != gridpoll.LineUp && (lost || state.Cause != nil)
		p.mu.Unlock()
	}
}
