package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
)

func rawIEC(ctx context.Context, c *cli.Call, client *station.Client, spans []span, list *draft) error {
	objects, err := client.Interrogate(ctx, station.All) // objects may come with an error
	if err == nil {
		counters, err := client.Counters(ctx, station.All)
		if objects = append(objects, counters...); err != nil {
			c.Say("no counters, as on many stations: %v", err)
		}
	}
	out := c.Records("address", "raw", "type", "quality", "time")
	for _, o := range objects {
		if len(spans) > 0 && !slices.ContainsFunc(spans, func(s span) bool { return s.first <= o.Address && o.Address <= s.last }) {
			continue
		}
		out.Add(cli.Text(fmt.Sprint("IOA:", o.Address)), cli.Number(o.Value), cli.Text(o.Type.String()), cli.Text(o.Quality.String()), iecTime(o.Time))
		list.add("IOA", o.Address, "", fmt.Sprint(cli.Rounded(o.Value), " as ", o.Type))
	}
	return errors.Join(out.Flush(), err)
}

// iecTime leaves out a time that the station does not vouch for.
func iecTime(stamp asdu.Stamp) cli.Cell {
	if !stamp.Valid() {
		return cli.None
	}
	return cli.Time(stamp.At)
}
