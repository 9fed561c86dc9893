// Package comtrade writes analog records in the ASCII form of IEEE C37.111-1999.
package comtrade

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
)

const (
	maxName    = 64 // characters in a station, device or channel name
	maxReal    = 32 // characters in a real number
	timeLayout = "02/01/2006,15:04:05.000000"
)

// Record is a set of channels sampled together at one rate.
type Record struct {
	Station, Device string
	Frequency       float64 // of the line, in Hz
	Rate            float64 // samples a second
	Start, Trigger  time.Time
	Channels        []Channel
}

// Channel is one analog channel. A sample's primary value is its count × Scale.
// The transformer ratio is written as 1:1.
type Channel struct {
	Name, Phase, Unit string
	Scale             float64
	Counts            []int16
}

// Write writes the configuration and data files. It writes nothing if the format
// cannot hold the record.
func (r *Record) Write(cfg, dat io.Writer) error {
	if err := r.validate(); err != nil {
		return err
	}
	if err := r.writeConfig(bufio.NewWriter(cfg)); err != nil {
		return fmt.Errorf("write the COMTRADE configuration: %w", err)
	}
	if err := r.writeData(bufio.NewWriter(dat)); err != nil {
		return fmt.Errorf("write the COMTRADE data: %w", err)
	}
	return nil
}

func (r *Record) validate() error {
	if len(r.Channels) == 0 || len(r.Channels[0].Counts) == 0 {
		return fail.Invalid("a COMTRADE record needs at least one sample")
	}
	if !finite(r.Rate) || r.Rate <= 0 || !finite(r.Frequency) || r.Frequency < 0 {
		return fail.Invalid("cannot write %v samples a second of a %v Hz line", r.Rate, r.Frequency)
	}
	names := []string{r.Station, r.Device}
	for _, c := range r.Channels {
		if want := len(r.Channels[0].Counts); len(c.Counts) != want {
			return fail.Invalid("channel %s has %d samples, and the first has %d", c.Name, len(c.Counts), want)
		}
		if !finite(c.Scale) {
			return fail.Invalid("channel %s has the scale %v", c.Name, c.Scale)
		}
		names = append(names, c.Name, c.Phase, c.Unit)
	}
	for _, name := range names {
		// The format has no quoting.
		if len(name) > maxName || strings.ContainsFunc(name, func(c rune) bool { return c < ' ' || c > '~' || c == ',' }) {
			return fail.Invalid("COMTRADE name %q: use at most %d printable ASCII characters, and no comma", name, maxName)
		}
	}
	return nil
}

func (r *Record) writeConfig(w *bufio.Writer) error {
	row := func(format string, args ...any) { fmt.Fprintf(w, format+"\r\n", args...) }
	row("%s,%s,1999", r.Station, r.Device)
	row("%d,%[1]dA,0D", len(r.Channels))
	for i, c := range r.Channels {
		row("%d,%s,%s,,%s,%s,0,0,%d,%d,1,1,P", i+1, c.Name, c.Phase, c.Unit, number(c.Scale), math.MinInt16, math.MaxInt16)
	}
	row("%s", number(r.Frequency))
	row("1") // one sampling rate
	row("%s,%d", number(r.Rate), len(r.Channels[0].Counts))
	row("%s", r.Start.Format(timeLayout))
	row("%s", r.Trigger.Format(timeLayout))
	row("ASCII")
	row("1") // time stamps are in microseconds
	return w.Flush()
}

func (r *Record) writeData(w *bufio.Writer) error {
	for i := range r.Channels[0].Counts {
		fmt.Fprintf(w, "%d,%.0f", i+1, float64(i)*1e6/r.Rate)
		for _, c := range r.Channels {
			fmt.Fprintf(w, ",%d", c.Counts[i])
		}
		fmt.Fprint(w, "\r\n")
	}
	return w.Flush()
}

// number avoids exponents where it can, since not every reader takes them.
func number(x float64) string {
	if text := strconv.FormatFloat(x, 'f', -1, 64); len(text) <= maxReal {
		return text
	}
	return strconv.FormatFloat(x, 'E', -1, 64)
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
