package main

import (
	"flag"

	"github.com/gridpoll/gridpoll/examples/collector/internal/deliver"
	"github.com/gridpoll/gridpoll/examples/collector/internal/influx"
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
		&printerPart{name: "json", format: "JSON lines", encode: record.Record.Lines},
		&natsPart{},
		&pagePart{},
		&mqttPart{},
		&printerPart{name: "influx", format: "InfluxDB line protocol", encode: new(influx.Encoder).Lines},
	}
}

// printerPart writes records to standard output.
type printerPart struct {
	name   string // of the flag and of the output
	format string
	encode func(record.Record) ([]byte, error)
	on     bool
}

func (p *printerPart) addFlags(flags *flag.FlagSet) {
	flags.BoolVar(&p.on, p.name, false, "write readings and events to standard output, as "+p.format)
}

func (p *printerPart) check(o *options) error {
	if !p.on {
		return nil
	}
	return o.claimStdout("-" + p.name)
}

func (p *printerPart) start(c *collector) error {
	if !p.on {
		return nil
	}
	return c.outputs.Add(p.name, deliver.NewPrinter(c.stdout, p.encode))
}
