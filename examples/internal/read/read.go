// Package read is the read verb of the gridpoll tool, which is also the whole of examples/poll.
package read

import (
	"context"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/meters"
)

// Verb reads meters.
var Verb = cli.Verb{
	Name:      "read",
	Summary:   "Read a meter's values, once or at an interval",
	Arguments: "[quantity or native address ...]",
	Help: `Reads meters and prints their values. With no names, the standard set is read.
With no -endpoint, the meters are simulated.

With -interval, a table on a terminal is updated in place.`,
	Examples: []string{
		`-model sdm630 -endpoint "serial:///dev/ttyUSB0?baud=9600" -address 1-3`,
		"-points feeder3.csv -endpoint tcp://192.0.2.7:502 -all",
		"-model pqmii -interval 5s -format csv current.l1 frequency",
	},
	Run: run,
}

type options struct {
	names    []meters.Quantity
	all      bool
	interval time.Duration
	count    int
}

func run(ctx context.Context, c *cli.Call) error {
	var o options
	flags := c.MeterFlags()
	c.Flags.BoolVar(&o.all, "all", false, "read every quantity that the meter has")
	c.Flags.DurationVar(&o.interval, "interval", 0, "poll this often until interrupted (default: once)")
	c.Flags.IntVar(&o.count, "count", 0, "with -interval, stop after this many polls")
	if err := c.Parse(); err != nil {
		return err
	}
	switch {
	case o.all && len(c.Words) > 0:
		return cli.Mistake("give -all or names, not both")
	case o.interval < 0 || o.count < 0:
		return cli.Mistake("-interval and -count must not be negative")
	case o.interval == 0 && o.count > 1:
		return cli.Mistake("-count needs -interval")
	case o.interval == 0:
		o.count = 1
	}
	if !flags.Model.Given() {
		if err := cli.StrayModel(c.Words); err != nil {
			return err
		}
	}
	targets, err := describe(flags)
	if err != nil {
		return err
	}
	if o.names, err = names(c.Words, targets); err != nil {
		return err
	}
	if err := flags.Open(targets); err != nil {
		return err
	}
	if rows := ownRows(targets[0]); rows > 0 && len(o.names) == 0 && !o.all {
		c.Say("only the standard set is read; -all adds the list's other rows (%d)", rows)
	}
	return o.poll(ctx, targets, newOutput(c, len(flags.Addresses) > 1, o.count != 1 && !flags.Trace))
}

func (o options) poll(ctx context.Context, targets []cli.Target, out output) error {
	ticks, failures := time.Tick(o.interval), 0
	for round := 1; ctx.Err() == nil; round++ {
		for _, target := range targets {
			readings, err := o.read(ctx, target.Meter)
			switch {
			case err == nil:
				out.add(target, readings)
			case ctx.Err() == nil || o.count == 1:
				out.failed(err)
				failures++
			}
		}
		if err := out.flush(); err != nil {
			return err
		}
		if round == o.count {
			break
		}
		select {
		case <-ticks:
		case <-ctx.Done():
		}
	}
	if failures > 0 {
		return fmt.Errorf("failed polls: %d", failures)
	}
	return nil
}

func (o options) read(ctx context.Context, meter meters.Meter) ([]meters.Reading, error) {
	if !o.all {
		return meter.Read(ctx, o.names...)
	}
	points, err := meter.Points(ctx)
	if err != nil {
		return nil, err
	}
	var names []meters.Quantity
	seen := map[meters.Quantity]bool{}
	for _, point := range points {
		if !seen[point.Quantity] {
			seen[point.Quantity], names = true, append(names, point.Quantity)
		}
	}
	return meter.Read(ctx, names...)
}
