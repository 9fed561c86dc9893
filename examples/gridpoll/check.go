package main

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

var checkVerb = cli.Verb{
	Name:      "check",
	Summary:   "Show how a point list was understood, without any device",
	Arguments: "[FILE or MODEL]",
	Help: `Reads a point list, and shows each row as it was understood: the address as it
goes on the wire, and the scale that gives the base unit. The requests that the
list needs follow. For a built-in model it lists the quantities.

It talks to no device. A list with a mistake exits with 2.`,
	Examples: []string{"-points feeder3.csv", "vendor.csv -set numbering=modicon -set order=CDAB", "-model sdm630"},
	Run:      check,
}

func check(_ context.Context, c *cli.Call) error {
	model := c.ModelFlags()
	var device catalog.Device
	c.Flags.StringVar(&device.Protocol, "protocol", "", "the protocol (default: the usual one)")
	c.Flags.StringVar(&device.Endpoint, "endpoint", "", "an endpoint to check too; it is not opened")
	c.AddressFlag(new([]uint16), "(not used)")
	if err := c.Parse(); err != nil {
		return err
	}
	for _, word := range c.Words {
		if model.Given() {
			return cli.Mistake("give one point list or model")
		}
		model.Take(word)
	}
	if _, err := device.Line(); err != nil && device.Endpoint != "" {
		return err
	}
	device, err := model.Describe(device)
	if err != nil {
		return err
	}
	if list := device.List(); list != nil {
		return showList(c, list)
	}
	points, err := device.Points()
	if err != nil {
		return err
	}
	out := c.Records("quantity", "address", "unit")
	for _, point := range points {
		out.Add(cli.Text(point.Quantity), cli.Text(point.Address), cli.Text(point.Unit))
	}
	return out.Flush()
}

func showList(c *cli.Call, list *pointlist.List) error {
	out := c.Records("quantity", "address", "unit", "type", "order", "scale", "offset", "line", "notes")
	rows := list.Rows()
	for _, row := range rows {
		out.Add(cli.Text(row.Name), cli.Text(row.Address), cli.Text(row.Unit), cli.Text(row.Type), cli.Text(row.Order),
			factor(row.Scale), factor(row.Offset), cli.Integer(row.Line), cli.Text(rowNotes(row)))
	}
	if err := out.Flush(); err != nil {
		return err
	}

	summary := c.Out
	if c.Format() != cli.Table {
		summary = c.Err // it would spoil the records
	}
	section := func(title string, lines []string) {
		if len(lines) > 0 {
			fmt.Fprintf(summary, "\n%s:\n", title)
		}
		for _, line := range lines {
			fmt.Fprintln(summary, " ", cli.Plain(line))
		}
	}
	requests := list.Requests()
	section("Settings", list.Settings())
	section("Skipped rows", problemLines(list.Skipped()))
	section("Notes", problemLines(list.Notes()))
	section(fmt.Sprintf("Requests to read all %d rows (%d)", len(rows), len(requests)), requests)
	return nil
}

// factor shows every digit, which a measurement's rounding would not.
func factor(x float64) cli.Cell { return cli.Literal(strconv.FormatFloat(x, 'g', 15, 64)) }

func rowNotes(row pointlist.Row) string {
	var notes []string
	for _, note := range [][2]string{{"bit", row.Bit}, {"scale from", row.ScaleFrom}, {"missing", row.Missing}, {"control", row.Control}} {
		if note[1] != "" {
			notes = append(notes, note[0]+" "+note[1])
		}
	}
	return strings.Join(notes, ", ")
}

func problemLines(problems []pointlist.Problem) (lines []string) {
	for _, problem := range problems {
		lines = append(lines, fmt.Sprintf("line %d: %s", problem.Line, problem.Text))
	}
	return lines
}
