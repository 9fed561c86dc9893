package read

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/meters"
)

// output collects a round of polls, and flush prints it.
type output interface {
	add(cli.Target, []meters.Reading)
	failed(error)
	flush() error
}

// newOutput returns the output in the call's format. With several addresses, each
// reading also says which device it is from.
func newOutput(c *cli.Call, several, repeats bool) output {
	base := stream{c, several}
	switch screen := cli.NewScreen(c.Out); {
	case c.Format() == cli.JSON:
		return &jsonLines{stream: base, w: bufio.NewWriter(c.Out)}
	case c.Format() == cli.CSV:
		keys := []string{"time", "model", "quantity", "address", "value", "unit", "quality", "stamp"}
		if several {
			keys = append(keys, "device")
		}
		return &csvFile{base, c.Records(keys...)}
	case screen != nil && repeats:
		live := &liveTable{screen: screen, errorsApart: cli.NewScreen(c.Err) == nil}
		live.table = table{stream: base, w: &live.text}
		return live
	}
	return &table{stream: base, w: c.Out}
}

type stream struct {
	call    *cli.Call
	several bool
}

func (s stream) failed(err error) { s.call.Say("%v", err) }

type table struct {
	stream
	w    io.Writer
	rows [][]cli.Cell
}

func (t *table) add(target cli.Target, readings []meters.Reading) {
	for _, r := range readings {
		t.rows = append(t.rows, []cli.Cell{
			cli.Integer(target.Device.Address), cli.Text(target.Label), cli.Text(r.Quantity), cli.Number(r.Value),
			cli.Text(r.Unit), cli.Text(r.Quality.String()), cli.Text(target.Device.Protocol),
		})
	}
}

func (t *table) flush() error {
	first := 1
	if t.several {
		first = 0
	}
	out := cli.NewRecords(t.w, cli.Table, []string{"device", "model", "quantity", "value", "unit", "quality", "protocol"}[first:]...)
	for _, row := range t.rows {
		out.Add(row[first:]...)
	}
	t.rows = nil
	return out.Flush()
}

// liveTable draws each round over the one before. A failed poll takes the place of
// the meter's rows, so that no old value passes for a fresh one.
type liveTable struct {
	table
	screen      *cli.Screen
	text        strings.Builder
	failures    []string
	errorsApart bool // standard error does not go to the screen
}

func (l *liveTable) failed(err error) {
	if l.failures = append(l.failures, err.Error()); l.errorsApart {
		l.table.failed(err)
	}
}

func (l *liveTable) flush() error {
	if len(l.rows)+len(l.failures) == 0 {
		return nil // an interrupt cut the round short, and the last one stays
	}
	l.text.Reset()
	_ = l.table.flush() // a builder takes everything
	lines := []string{"Polled at " + time.Now().Format(time.TimeOnly) + "; Ctrl-C ends"}
	for _, failure := range l.failures {
		lines = append(lines, l.screen.Wrap(failure)...)
	}
	l.failures = nil
	return l.screen.Draw(slices.AppendSeq(lines, strings.FieldsFuncSeq(l.text.String(), func(r rune) bool { return r == '\n' }))...)
}

type jsonLines struct {
	stream
	w   *bufio.Writer
	err error
}

// add writes each reading's own JSON, with the model in front.
func (j *jsonLines) add(target cli.Target, readings []meters.Reading) {
	model, _ := json.Marshal(target.Label) // every string has a JSON form
	front := fmt.Appendf(nil, `{"model":%s,`, model)
	if j.several {
		front = fmt.Appendf(front, `"device":%d,`, target.Device.Address)
	}
	for _, r := range readings {
		object, err := json.Marshal(r)
		if err != nil {
			j.err = err
			return
		}
		fmt.Fprintln(j.w, cli.PlainJSON(slices.Concat(front, object[1:])))
	}
}

func (j *jsonLines) flush() error { return errors.Join(j.err, j.w.Flush()) }

type csvFile struct {
	stream
	out *cli.Records
}

func (c *csvFile) add(target cli.Target, readings []meters.Reading) {
	for _, r := range readings {
		row := []cli.Cell{
			cli.Time(r.Time), cli.Text(target.Label), cli.Text(r.Quantity), cli.Text(r.Address),
			cli.Number(r.Value), cli.Text(r.Unit), cli.Text(r.Quality.String()), cli.Text(r.Stamp.String()),
		}
		if c.several {
			row = append(row, cli.Integer(target.Device.Address))
		}
		c.out.Add(row...)
	}
}

func (c *csvFile) flush() error { return c.out.Flush() }
