package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/pm130"
)

var clockVerb = cli.Verb{
	Name:      "clock",
	Summary:   "Compare a meter's clock with this machine's, or set it",
	Arguments: "[set]",
	Help: `Shows a meter's time, and how far it is from this machine's. With "set", the clock
is first set from this machine's. A meter's clock has no zone: say with -zone
which one it keeps. A password is taken from GRIDPOLL_PASSWORD.`,
	Examples: []string{
		"-model em920 -endpoint tcp://192.0.2.7:20000 -address 7",
		"-model em920 -endpoint tcp://192.0.2.7:20000 -address 7 -zone Europe/Oslo set",
	},
	Run: clock,
}

func clock(ctx context.Context, c *cli.Call) error {
	flags := c.MeterFlags()
	if err := c.Parse(); err != nil {
		return err
	}
	for _, word := range c.Words {
		if _, err := cli.Choose("action", word, "set"); err != nil {
			return err
		}
	}
	flags.UsePassword()
	targets, err := flags.OpenAll()
	if err != nil {
		return err
	}
	out := c.Records("model", "address", "time", "clock_error")
	var failures []error
	for _, target := range targets {
		clock, ok := target.Meter.(meters.Clock)
		if !ok {
			return cli.Mistake("the %s has no clock that can be read", target.Label)
		}
		if len(c.Words) > 0 {
			if err := clock.SetClock(ctx, time.Now()); err != nil {
				failures = append(failures, err)
				continue
			}
		}
		offset, note, err := clockOffset(ctx, clock)
		if failures = append(failures, err); err == nil {
			now := time.Now().Add(offset).In(cmp.Or(target.Device.Zone, time.UTC)).Round(time.Millisecond)
			out.Add(cli.Text(target.Label), cli.Integer(target.Device.Address), cli.Time(now), cli.Number(offset.Seconds()).Shown(note))
		}
	}
	return errors.Join(out.Flush(), errors.Join(failures...))
}

// clockOffset returns how far a clock is ahead, also in words.
func clockOffset(ctx context.Context, clock meters.Clock) (offset time.Duration, note string, err error) {
	offset, err = meters.ClockOffset(ctx, clock)
	if offset = offset.Round(time.Millisecond); offset < 0 {
		note = fmt.Sprint(-offset, " behind")
	} else {
		note = fmt.Sprint(offset, " ahead")
	}
	const quarter = 15 * time.Minute
	switch zones := offset.Round(quarter); {
	case errors.Is(err, pm130.ErrClockNotSet):
		return offset, note + " (never set)", nil
	case zones != 0 && zones.Abs() <= 14*time.Hour && (offset-zones).Abs() < 2*time.Minute:
		note += " (is -zone right?)"
	}
	return offset, note, err
}
