// Waveform has a PQMII capture its seven inputs, and writes them as waveform.cfg and
// waveform.dat (COMTRADE) and as a plot, waveform.svg. Without -endpoint, the meter
// is simulated.
//
//	go run ./examples/waveform -out DIR
//	go run ./examples/waveform -out DIR -endpoint 'serial:///dev/ttyUSB0?baud=9600' -address 3
package main

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"text/tabwriter"

	"github.com/gridpoll/gridpoll/examples/internal/anymeter"
	"github.com/gridpoll/gridpoll/examples/internal/target"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

func main() {
	log.SetFlags(0)
	device := target.Flags(flag.CommandLine)
	dir := flag.String("out", "", "the `directory` to write to")
	station := flag.String("station", "PQMII", "the station's `name` in the files")
	if flag.Parse(); *dir == "" || flag.NArg() > 0 {
		log.Fatal(anymeter.Usage("waveform -out DIR [flags]", flag.Args()))
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := target.Use(*device, func(meter *pqmii.Meter) error { return run(ctx, meter, *dir, *station, os.Stdout, os.Stderr) })
	if stop(); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, meter *pqmii.Meter, dir, station string, out, progress io.Writer) error {
	// A capture replaces the meter's last one, so first try the name on a single sample.
	trial := pqmii.Waveform{Frequency: 50, Channels: []pqmii.Channel{{Input: pqmii.Va, Counts: []int16{0}, SamplesPerCycle: 1}}}
	if err := trial.WriteCOMTRADE(io.Discard, io.Discard, station); err != nil {
		return fmt.Errorf("-station: %w", err)
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	w, err := meter.CaptureWaveform(ctx, target.Progress(progress, "registers"))
	if err != nil {
		return err
	}
	var cfg, dat bytes.Buffer
	if err := w.WriteCOMTRADE(&cfg, &dat, station); err != nil {
		return err
	}
	for _, file := range []struct {
		name string
		data []byte
	}{{"waveform.cfg", cfg.Bytes()}, {"waveform.dat", dat.Bytes()}, {"waveform.svg", plot(w, station+": waveform capture")}} {
		path := filepath.Join(dir, file.name)
		if err := os.WriteFile(path, file.data, 0o666); err != nil {
			return err
		}
		fmt.Fprintln(out, "wrote", path)
	}

	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintf(out, "\n%s\n", describe(w))
	fmt.Fprintln(table, "input\tRMS\tTHD\tquality\t")
	for _, c := range w.Channels {
		fmt.Fprintf(table, "%v\t%.1f %s\t%.1f %%\t%v\t\n", c.Input, c.RMS(), c.Input.Unit(), c.Spectrum().THD(), c.Quality)
	}
	return table.Flush()
}

func describe(w *pqmii.Waveform) string {
	when, nominal := "time unknown", ""
	if w.Stamp == meters.ValidStamp {
		when = w.Time.Format("2006-01-02 15:04:05.000 MST")
	}
	if w.Nominal {
		nominal = " (nominal)"
	}
	return fmt.Sprintf("%s, %.2f Hz%s, %.0f samples a second", when, w.Frequency, nominal, w.Rate())
}
