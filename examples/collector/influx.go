package main

import (
	"flag"

	"github.com/gridpoll/gridpoll/examples/collector/internal/deliver"
	"github.com/gridpoll/gridpoll/examples/collector/internal/influx"
)

// influxPart writes line protocol to standard output.
type influxPart struct{ on bool }

func (p *influxPart) addFlags(flags *flag.FlagSet) {
	flags.BoolVar(&p.on, "influx", false, "write readings and events to standard output, as InfluxDB line protocol")
}

func (p *influxPart) check(o *options) error {
	if !p.on {
		return nil
	}
	return o.claimStdout("-influx")
}

func (p *influxPart) start(c *collector) error {
	if !p.on {
		return nil
	}
	return c.outputs.Add("influx", deliver.NewPrinter(c.stdout, new(influx.Encoder).Lines))
}
