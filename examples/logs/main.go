// Logs downloads a PQMII's events, disturbances and two data logs, and writes each
// as a CSV file. Without -endpoint, the meter is simulated.
//
//	go run ./examples/logs -out DIR
//	go run ./examples/logs -out DIR -endpoint 'serial:///dev/ttyUSB0?baud=9600' -address 3
package main

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"flag"
	"fmt"
	"io"
	"iter"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/examples/internal/anymeter"
	"github.com/gridpoll/gridpoll/examples/internal/target"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

func main() {
	log.SetFlags(0)
	device := target.Flags(flag.CommandLine)
	dir := flag.String("out", "", "the `directory` to write to")
	if flag.Parse(); *dir == "" || flag.NArg() > 0 {
		log.Fatal(anymeter.Usage("logs -out DIR [flags]", flag.Args()))
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := target.Use(*device, func(meter *pqmii.Meter) error { return run(ctx, meter, *dir, os.Stderr) })
	if stop(); err != nil {
		log.Fatal(err)
	}
}

// run saves what it can: one log's failure does not hold back the others.
func run(ctx context.Context, meter *pqmii.Meter, dir string, progress io.Writer) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	path := filepath.Join(dir, "events.csv")
	events := meter.EventRecords(ctx, pqmii.Bookmark{}, target.Progress(progress, path))
	err := save(path, "time,number,lost,cause", events, func(e pqmii.EventRecord) ([]string, []meters.Reading) {
		return []string{when(e.Time), fmt.Sprint(e.Number), fmt.Sprint(e.Lost), e.Cause}, e.Readings
	})

	path = filepath.Join(dir, "disturbances.csv")
	disturbances := meter.Disturbances(ctx, pqmii.Bookmark{}, target.Progress(progress, path))
	err = errors.Join(err, save(path, "time,number,lost,type,source,cycles,voltage (V)", disturbances,
		func(d pqmii.Disturbance) ([]string, []meters.Reading) {
			return []string{when(d.Time), fmt.Sprint(d.Number), fmt.Sprint(d.Lost), d.Type, d.Source, fmt.Sprint(d.Cycles), number(d.Voltage)}, nil
		}))

	for n := 1; n <= 2; n++ {
		path = filepath.Join(dir, fmt.Sprintf("log%d.csv", n))
		records := meter.LogRecords(ctx, n, time.Time{}, target.Progress(progress, path))
		err = errors.Join(err, save(path, "time,lost", records, func(r pqmii.LogRecord) ([]string, []meters.Reading) {
			return []string{when(r.Time), fmt.Sprint(r.Lost)}, r.Readings
		}))
	}
	return err
}

// save writes a row for each record: its own cells, then its readings. A value that
// is not good is left empty. A failed download leaves any earlier file as it was.
func save[R any](path, heading string, records iter.Seq2[R, error], split func(R) ([]string, []meters.Reading)) error {
	rows := [][]string{strings.Split(heading, ",")}
	for record, err := range records {
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		row, readings := split(record)
		for _, r := range readings {
			if len(rows) == 1 {
				rows[0] = append(rows[0], strings.TrimSuffix(fmt.Sprintf("%s (%s)", r.Quantity, r.Unit), " ()"))
			}
			if row = append(row, ""); r.Quality == meters.Good {
				row[len(row)-1] = number(r.Value)
			}
		}
		rows = append(rows, row)
	}
	var text bytes.Buffer
	if err := csv.NewWriter(&text).WriteAll(rows); err != nil {
		return err
	}
	return os.WriteFile(path, text.Bytes(), 0o666)
}

func when(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Format("2006-01-02T15:04:05.000Z07:00")
}

func number(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }
