package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/examples/internal/cli"
)

// dnp3Tables are the types of point that a point list can name.
var dnp3Tables = map[dnp3.Type]string{
	dnp3.AnalogInput: "AI", dnp3.BinaryInput: "BI", dnp3.DoubleBitInput: "DBI", dnp3.Counter: "BC",
	dnp3.FrozenCounter: "FBC", dnp3.AnalogOutput: "AO", dnp3.BinaryOutput: "BO",
}

func rawDNP3(ctx context.Context, c *cli.Call, client *dnp3.Client, spans []span, list *draft) error {
	var headers []dnp3.Header
	for _, s := range spans {
		for t, table := range dnp3Tables {
			if table == s.table {
				headers = append(headers, dnp3.Range(t.Static(0), uint16(s.first), uint16(s.last)))
			}
		}
	}
	if len(headers) == 0 {
		headers = append(headers, dnp3.Class0)
	}
	points, err := client.Read(ctx, headers...) // points may come with an error
	out := c.Records("address", "raw", "type", "quality", "text")
	for _, p := range points {
		table, listable := dnp3Tables[p.Type]
		if listable {
			list.add(table, uint32(p.Index), "", cli.Rounded(p.Value))
		} else {
			table = p.Type.String()
		}
		out.Add(cli.Text(fmt.Sprint(table, ":", p.Index)), cli.Number(p.Value), cli.Text(p.Variation.String()), cli.Text(dnp3Quality(p)), cli.Text(p.Octets))
	}
	return errors.Join(out.Flush(), err)
}

func dnp3Quality(p dnp3.Point) string {
	if p.Good() {
		return "good"
	}
	names := []string{"offline", "restart", "comm-lost", "remote-forced", "local-forced", "chatter", "bit6"}
	switch p.Type {
	case dnp3.Counter, dnp3.FrozenCounter:
		names[5], names[6] = "rollover", "discontinuity"
	case dnp3.AnalogInput, dnp3.FrozenAnalogInput, dnp3.AnalogOutput:
		names[5], names[6] = "over-range", "reference-error"
	}
	var set []string
	for bit, name := range names {
		if (p.Flags^dnp3.Online)&(1<<bit) != 0 {
			set = append(set, name)
		}
	}
	return cmp.Or(strings.Join(set, "+"), "invalid")
}
