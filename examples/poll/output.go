package main

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
)

// output collects a round of polls, and flush prints it.
type output interface {
	add(catalog.Device, []meters.Reading)
	flush() error
}

var formats = map[string]func(io.Writer) output{
	"table": func(w io.Writer) output { return &table{w: tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)} },
	"json":  func(w io.Writer) output { return &jsonLines{w: bufio.NewWriter(w)} },
	"csv":   func(w io.Writer) output { return &csvFile{w: csv.NewWriter(w)} },
}

type table struct {
	w      *tabwriter.Writer
	headed bool
}

func (t *table) add(device catalog.Device, readings []meters.Reading) {
	if !t.headed {
		fmt.Fprintln(t.w, "MODEL\tQUANTITY\tVALUE\tUNIT\tQUALITY\tPROTOCOL")
		t.headed = true
	}
	for _, r := range readings {
		// No meter resolves more than four decimals; further ones come from scaling 16 bits.
		value := strings.TrimSuffix(strings.TrimRight(strconv.FormatFloat(r.Value, 'f', 4, 64), "0"), ".")
		fmt.Fprintf(t.w, "%s\t%s\t%s\t%s\t%s\t%s\n", device.Model, r.Quantity, value, r.Unit, r.Quality, device.Protocol)
	}
}

func (t *table) flush() error {
	t.headed = false
	return t.w.Flush()
}

type jsonLines struct {
	w   *bufio.Writer
	err error
}

// add writes each reading's own JSON, with the model in front.
func (j *jsonLines) add(device catalog.Device, readings []meters.Reading) {
	for _, r := range readings {
		object, err := json.Marshal(r)
		if err != nil {
			j.err = err
			return
		}
		fmt.Fprintf(j.w, "{\"model\":%q,%s\n", device.Model, object[1:])
	}
}

func (j *jsonLines) flush() error { return errors.Join(j.err, j.w.Flush()) }

type csvFile struct {
	w      *csv.Writer
	headed bool
}

// add leaves write errors for flush to report.
func (c *csvFile) add(device catalog.Device, readings []meters.Reading) {
	if !c.headed {
		_ = c.w.Write([]string{"time", "model", "quantity", "address", "value", "unit", "quality", "stamp"})
		c.headed = true
	}
	for _, r := range readings {
		value := ""
		if !math.IsNaN(r.Value) {
			value = strconv.FormatFloat(r.Value, 'f', -1, 64)
		}
		_ = c.w.Write([]string{
			r.Time.Format(time.RFC3339Nano), device.Model, asText(string(r.Quantity)), r.Address,
			value, string(r.Unit), r.Quality.String(), r.Stamp.String(),
		})
	}
}

func (c *csvFile) flush() error {
	c.w.Flush()
	return c.w.Error()
}

// asText keeps a spreadsheet from running a cell as a formula.
func asText(cell string) string {
	if strings.IndexAny(cell, "=+-@") == 0 {
		return "'" + cell
	}
	return cell
}
