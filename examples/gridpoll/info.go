package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/meters"
)

var infoVerb = cli.Verb{
	Name:    "info",
	Summary: "Show a meter's identity, wiring, ratios, clock error and alarms",
	Help: `Shows which unit a meter is, how it is set to be connected, how far its clock is
off, and which alarms are raised. What a meter does not tell is left out.`,
	Examples: []string{"-model em920 -endpoint tcp://192.0.2.7:20000 -address 7 -zone Europe/Oslo"},
	Run:      info,
}

func info(ctx context.Context, c *cli.Call) error {
	flags := c.MeterFlags()
	if err := c.Parse(); err != nil {
		return err
	}
	targets, err := flags.OpenAll()
	if err != nil {
		return err
	}
	var records [][]cli.Field
	var failures []error
	for _, target := range targets {
		facts, reached, err := gather(ctx, target.Meter)
		if failures = append(failures, err); reached {
			records = append(records, facts.fields(target))
		}
		if reached && target.Device.Model != "" && facts.identity.Model+facts.identity.Serial == "" {
			c.Say("address %d answers, but does not tell what it is: it may be no %s", target.Device.Address, target.Label)
		}
	}
	return errors.Join(c.PrintFields(records...), errors.Join(failures...))
}

// facts is what a meter tells of itself.
type facts struct {
	identity      meters.Identity
	installation  meters.Installation
	clock, alarms cli.Cell
}

// gather asks for each fact that the meter has. One that fails does not cost the others.
func gather(ctx context.Context, meter meters.Meter) (f facts, reached bool, err error) {
	f.clock, f.alarms = cli.None, cli.None
	if f.identity, err = identity(ctx, meter); err != nil {
		return f, false, err
	}
	var failures []error
	told := func(err error) bool {
		if !errors.Is(err, errors.ErrUnsupported) {
			failures = append(failures, err)
		}
		return err == nil
	}
	if reader, ok := meter.(meters.InstallationReader); ok {
		f.installation, err = reader.ReadInstallation(ctx)
		told(err)
	}
	if clock, ok := meter.(meters.Clock); ok {
		if offset, note, err := clockOffset(ctx, clock); told(err) {
			f.clock = cli.Number(offset.Seconds()).Shown(note)
		}
	}
	if reader, ok := meter.(meters.AlarmReader); ok {
		if raised, err := reader.ReadAlarms(ctx); told(err) {
			if f.alarms = cli.Texts(raised); len(raised) == 0 {
				f.alarms = f.alarms.Shown("none")
			}
		}
	}
	return f, true, errors.Join(failures...)
}

// identity reads a meter that has none, so that at least it is known to be there.
func identity(ctx context.Context, meter meters.Meter) (meters.Identity, error) {
	if identifier, ok := meter.(meters.Identifier); ok {
		identity, err := identifier.Identity(ctx)
		if err == nil && identity.Model+identity.Serial != "" || err != nil && !errors.Is(err, errors.ErrUnsupported) {
			return identity, err
		}
	}
	if _, err := meter.Read(ctx); err != nil && !errors.Is(err, gridpoll.ErrRefused) {
		return meters.Identity{}, err
	}
	return meters.Identity{}, nil
}

func (f facts) fields(target cli.Target) []cli.Field {
	setting := func(value float64, unit string) cli.Cell {
		if value == 0 {
			return cli.None
		}
		return cli.Number(value).Shown(fmt.Sprint(cli.Rounded(value), " ", unit))
	}
	return []cli.Field{
		{Key: "model", Value: cli.Text(target.Label)},
		{Key: "protocol", Value: cli.Text(target.Device.Protocol)},
		{Key: "address", Value: cli.Integer(target.Device.Address)},
		{Key: "vendor", Value: cli.Text(f.identity.Vendor)},
		{Key: "product", Value: cli.Text(f.identity.Model)},
		{Key: "serial", Value: cli.Text(f.identity.Serial)},
		{Key: "firmware", Value: cli.Text(f.identity.Firmware)},
		{Key: "options", Value: cli.Texts(f.identity.Options)},
		{Key: "wiring", Value: cli.Text(f.installation.Wiring)},
		{Key: "pt_ratio", Value: setting(f.installation.PTRatio, "")},
		{Key: "ct_primary", Value: setting(f.installation.CTPrimary, "A")},
		{Key: "ct_secondary", Value: setting(f.installation.CTSecondary, "A")},
		{Key: "nominal_frequency", Value: setting(f.installation.NominalFrequency, "Hz")},
		{Key: "clock_error", Value: f.clock},
		{Key: "alarms", Value: f.alarms},
	}
}
