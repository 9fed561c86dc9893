package main

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

var simulateVerb = cli.Verb{
	Name:      "simulate",
	Summary:   "Serve simulated meters for other programs to poll",
	Arguments: "[MODEL or FILE][@ADDRESS] ...",
	Help: `Serves simulated meters on one wire until it is interrupted, and prints where.
The wire is a free port on 127.0.0.1, unless -endpoint names a loopback port, or
a path for a pseudo-terminal that acts as a serial port (Linux only).

The meters are written from documents, and have not been compared with real ones.`,
	Examples: []string{
		"-model sdm630 -protocol modbus-tcp -endpoint tcp://127.0.0.1:5020",
		"-endpoint serial:///tmp/meters pqmii@1 sdm630@2 feeder3.csv@3",
		"-pty -model em920 -address 1-3 -value voltage.l1n=195",
	},
	Run: simulate,
}

func simulate(ctx context.Context, c *cli.Call) error {
	model := c.ModelFlags()
	var addresses []uint16
	c.AddressFlag(&addresses, "(default: from 1 up)")
	protocol := c.Flags.String("protocol", "", "the wire's protocol (default: the first meter's usual one)")
	endpoint := c.Flags.String("endpoint", "", "where to serve: tcp://127.0.0.1:PORT, or serial:///PATH for a new pseudo-terminal")
	pty := c.Flags.Bool("pty", false, "serve on a pseudo-terminal at a path of its own")
	values := map[meters.Quantity]float64{}
	c.Flags.Func("value", "fix a quantity, as in `frequency=49.9`, in base units; may be repeated", func(text string) (err error) {
		i := strings.LastIndex(text, "=")
		if values[meters.Quantity(text[:max(i, 0)])], err = strconv.ParseFloat(text[i+1:], 64); err != nil || i < 1 {
			return cli.Mistake("use QUANTITY=NUMBER")
		}
		return nil
	})
	if err := c.Parse(); err != nil {
		return err
	}
	wire, link, err := simulatedWire(*endpoint, *pty)
	if err != nil {
		return err
	}
	on := catalog.Device{Protocol: *protocol}
	if wire.Transport == metertest.PTY {
		on.Endpoint = "serial:///pty" // so that the usual protocol is a serial one
	}
	targets, err := simulatedMeters(model, addresses, c.Words, on)
	if err != nil {
		return err
	}

	for i := range targets {
		d := targets[i].Device
		wire.Model, wire.PointList, wire.Protocol, wire.Address = d.Model, d.PointList, d.Protocol, d.Address
		sim, err := metertest.Start(wire)
		if err != nil {
			return err
		}
		c.Defer(func() error { sim.Close(); return nil })
		targets[i].Simulated, wire = sim, metertest.Config{Beside: sim}
	}
	if err := setValues(targets, values); err != nil {
		return err
	}
	served := targets[0].Simulated.Device().Endpoint
	if link != "" {
		terminal, _ := line.Parse(served)
		if err := os.Symlink(terminal.Address, link); err != nil {
			return fmt.Errorf("-endpoint must be a new path: %w", err)
		}
		c.Defer(func() error { return os.Remove(link) })
		served = *endpoint
	}

	c.Say("these meters are simulated, and their values made up; Ctrl-C ends")
	out := c.Records("protocol", "address", "model", "endpoint")
	for _, target := range targets {
		out.Add(cli.Text(target.Device.Protocol), cli.Integer(target.Device.Address), cli.Text(target.Label), cli.Text(served))
	}
	if err := out.Flush(); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

// simulatedWire returns the wire for an endpoint, and the path that is to lead to it, if any.
func simulatedWire(text string, pty bool) (wire metertest.Config, link string, err error) {
	if pty {
		wire.Transport = metertest.PTY
	}
	if text == "" {
		return wire, "", nil
	}
	text, anyPort := strings.CutSuffix(text, ":0")
	if anyPort {
		text += ":1" // no device is at port 0, so it does not parse
	}
	endpoint, err := line.Parse(text)
	if err != nil {
		return wire, "", err
	}
	if strings.Contains(text, "baud=") {
		wire.Baud = endpoint.Baud
	}
	if endpoint.Scheme == line.Serial {
		wire.Transport = metertest.PTY
		return wire, endpoint.Address, nil
	}
	host, port, _ := net.SplitHostPort(endpoint.Address)
	if ip, _ := netip.ParseAddr(host); pty || endpoint.Scheme != line.TCP || !ip.IsLoopback() && host != "localhost" {
		// On a plant's network, made-up values could pass for a meter's.
		return wire, "", cli.Mistake("-endpoint: a simulation is served on this machine only; use tcp://127.0.0.1:PORT, or serial:///PATH")
	}
	if anyPort {
		port = "0"
	}
	wire.Listen = net.JoinHostPort(host, port)
	return wire, "", nil
}

// simulatedMeters lists the meters of the flags, then those of the words.
func simulatedMeters(model *cli.Model, addresses []uint16, words []string, on catalog.Device) (targets []cli.Target, err error) {
	next := uint16(1)
	add := func(addresses []uint16) error {
		device, err := model.Describe(on)
		if err != nil {
			return err
		}
		if on.Protocol = device.Protocol; len(addresses) == 0 {
			addresses = []uint16{next}
		}
		for _, device.Address = range addresses {
			if device.Address == 0 {
				return cli.Mistake("a simulated meter's address is 1 or more")
			}
			targets, next = append(targets, cli.Target{Label: model.Label(), Device: device}), max(next, device.Address+1)
		}
		return nil
	}
	if model.Given() || len(words) == 0 {
		if err := add(addresses); err != nil {
			return nil, err
		}
		addresses = nil
	}
	for _, word := range words {
		if i := strings.LastIndex(word, "@"); i >= 0 {
			if addresses, err = cli.ParseAddresses(word[i+1:]); err != nil {
				return nil, cli.Mistake("%q: the address after the @: %w", word, err)
			}
			word = word[:i]
		}
		model.Take(word)
		if err := add(addresses); err != nil {
			return nil, err
		}
		addresses = nil
	}
	return targets, nil
}

// setValues sets each value in the meters that have the quantity, of which there must be one.
func setValues(targets []cli.Target, values map[meters.Quantity]float64) (err error) {
	for quantity, value := range values {
		taken := false
		for _, target := range targets {
			err = target.Simulated.Set(quantity, value)
			taken = taken || err == nil
		}
		if !taken {
			return err
		}
	}
	return nil
}
