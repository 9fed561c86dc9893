package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/meters/discover"
)

var scanVerb = cli.Verb{
	Name:    "scan",
	Summary: "Find the devices on a wire or a socket, and tell their models",
	Help: `Asks each address on one endpoint in each protocol, and lists what answers. On a
serial port with no baud stated, it tries the usual speeds and parities too.

It only reads. Stop any other master on the wire first. Ctrl-C ends it and keeps
what was found. It exits with 1 if nothing was.`,
	Examples: []string{
		"-endpoint serial:///dev/ttyUSB0",
		`-endpoint "serial:///dev/ttyUSB0?baud=19200&parity=even" -protocol modbus-rtu`,
		"-endpoint tcp://192.0.2.7:502 -address 1-20,100 -fleet fleet.yaml",
	},
	Run: scan,
}

func scan(ctx context.Context, c *cli.Call) error {
	line := c.LineFlags("(needed)", "(default: all)", "(default 1-247)")
	c.Flags.Lookup("timeout").Usage = "the wait at each address (default 110ms)"
	exhaustive := c.Flags.Bool("all", false, "go on with every protocol and speed after a device has answered")
	fleetPath := c.Flags.String("fleet", "", "write the meters found to this new `file` for the collector; - prints it")
	if err := c.Parse(); err != nil {
		return err
	}
	if line.Device.Endpoint == "" {
		return cli.Mistake("give -endpoint, such as serial:///dev/ttyUSB0; gridpoll simulate makes one to try")
	}
	if err := line.Check(); err != nil {
		return err
	}
	fleet, err := c.NewFile("-fleet", *fleetPath)
	if err != nil {
		return err
	}
	if err := line.StartTrace(); err != nil {
		return err
	}

	var found []discover.Found
	d, progress := line.Device, newProgress(c, line.Trace)
	out := c.Records("protocol", "address", "model", "endpoint", "serial", "note").Reserve(10, 7, 7, len(d.Endpoint), 8)
	err = discover.Scan(ctx, discover.Config{
		Endpoint: d.Endpoint, Protocol: d.Protocol, Addresses: line.Addresses, Timeout: d.Timeout, Exhaustive: *exhaustive,
		Master: d.Master, IEC101: d.IEC101, TLS: d.TLS, Logger: d.Logger, OnWarning: progress.warn,
		OnProgress: func(at discover.Progress) {
			progress.show("at most %v left; %s address %d on %s", at.Left.Round(time.Second), at.Protocol, at.Address, at.Endpoint)
		},
	}, func(f discover.Found) error {
		found = append(found, f)
		if progress.clear(); f.Clash {
			c.Say("two devices seem to share address %d: connect one at a time, and give it another", f.Device.Address)
		}
		model := cli.Text(f.Device.Model)
		if f.Device.Model == "" {
			model = model.Shown("unknown")
		}
		return out.Print(cli.Text(f.Device.Protocol), cli.Integer(f.Device.Address), model, cli.Text(f.Device.Endpoint), cli.Text(f.Identity.Serial), cli.Text(note(f)))
	})
	progress.clear()
	switch interrupted := ctx.Err() != nil; {
	case interrupted && len(found) == 0:
		return errors.New("interrupted before any device had answered")
	case interrupted:
		c.Say("interrupted, so there may be more devices")
		err = nil
	case len(found) == 0 && err == nil:
		return errors.New("no device answered: check the wiring (on RS-485, swap A and B), or try -timeout 600ms or other addresses")
	}
	if commands := nextCommands(line, found); len(commands) > 0 && c.Format() == cli.Table {
		fmt.Fprintf(c.Out, "\nNext:\n  %s\n", strings.Join(commands, "\n  "))
	}
	return errors.Join(err, writeFleet(fleet, line, found))
}

func note(f discover.Found) string {
	var notes []string
	if told := strings.TrimSpace(f.Identity.Vendor + " " + f.Identity.Model); told != "" {
		notes = append(notes, told)
	}
	if f.Clash {
		notes = append(notes, "two devices on one address")
	}
	if f.AnyAddress {
		notes = append(notes, "answers at every address")
	}
	return strings.Join(notes, "; ")
}

// nextCommands returns a command that reads each kind of device. Nobody can tell
// whose values come from a shared address, so that gets none.
func nextCommands(line *cli.Line, found []discover.Found) (commands []string) {
	rest := slices.DeleteFunc(slices.Clone(found), func(f discover.Found) bool { return f.Clash })
	for len(rest) > 0 {
		first := rest[0].Device
		var addresses []uint16
		rest = slices.DeleteFunc(rest, func(f discover.Found) bool {
			d := f.Device
			alike := d.Model == first.Model && d.Protocol == first.Protocol && d.Endpoint == first.Endpoint && (d.Model != "" || d.Address == first.Address)
			if alike {
				addresses = append(addresses, d.Address)
			}
			return alike
		})
		verb := "read -model " + first.Model
		if first.Model == "" {
			verb = "raw"
		}
		commands = append(commands, cli.Plain("gridpoll "+verb+" "+line.Arguments(first, addresses...)))
	}
	return commands
}
