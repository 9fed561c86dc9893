package main

import (
	"flag"

	"github.com/gridpoll/gridpoll/examples/collector/internal/deliver"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
)

// part is an output or a page, with its flags.
type part interface {
	addFlags(flags *flag.FlagSet)
	// check follows the parsing of all flags. Its error is a mistake in them.
	check(o *options) error
	// start comes before the first poll and the first request. It adds what the
	// flags ask for to the collector's outputs, routes, metrics and health checks.
	start(c *collector) error
}

func newParts() []part {
	return []part{
		&jsonPart{},
		&natsPart{},
		&pagePart{},
		&mqttPart{},
		&influxPart{},
	}
}

// jsonPart writes JSON lines to standard output.
type jsonPart struct{ on bool }

func (p *jsonPart) addFlags(flags *flag.FlagSet) {
	flags.BoolVar(&p.on, "json", false, "write readings and events to standard output, as JSON lines")
}

func (p *jsonPart) check(o *options) error {
	if !p.on {
		return nil
	}
	return o.claimStdout("-json")
}

func (p *jsonPart) start(c *collector) error {
	if !p.on {
		return nil
	}
	return c.outputs.Add("json", deliver.NewPrinter(c.stdout, record.Record.Lines))
}
