package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/gridpoll/gridpoll/examples/collector/internal/fleet"
)

// describe prints a row for each group, with the defaults filled in.
func describe(out io.Writer, meters []fleet.Meter) {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "METER\tMODEL\tPROTOCOL\tENDPOINT\tADDRESS\tGROUP\tINTERVAL\tQUANTITIES")
	for _, m := range meters {
		for _, g := range m.Groups {
			interval := g.Interval.String()
			if g.Align {
				interval += " aligned"
			}
			if g.Zone != nil {
				interval += " in " + g.Zone.String()
			}
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%d\t%s\t%s\t%s\n",
				m.Name, m.Source().Model, m.Device.Protocol, m.Device.Endpoint, m.Device.Address,
				g.Name, interval, cmp.Or(strings.Trim(fmt.Sprint(g.Quantities), "[]"), "(standard)"))
		}
	}
	_ = table.Flush() // the exit code carries the verdict
}
