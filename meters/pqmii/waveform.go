package pqmii

import (
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/comtrade"
	"github.com/gridpoll/gridpoll/meters"
)

// Input is one of the meter's seven analog inputs.
type Input uint16

// The inputs. A voltage is that of its terminal against the VN terminal, so it is
// line to neutral only on four wires.
const (
	Ia Input = iota + 1 // numbered as format F26
	Ib
	Ic
	In
	Va
	Vb
	Vc
)

var inputNames = [...]string{Ia: "Ia", Ib: "Ib", Ic: "Ic", In: "In", Va: "Va", Vb: "Vb", Vc: "Vc"}

// String returns the constant's name.
func (in Input) String() string {
	if !in.valid() {
		return "input " + strconv.Itoa(int(in))
	}
	return inputNames[in]
}

// Unit returns amperes or volts.
func (in Input) Unit() meters.Unit {
	if in >= Va {
		return meters.Volt
	}
	return meters.Ampere
}

func (in Input) valid() bool { return in >= Ia && in <= Vc }

// Waveform is whole cycles of one or more inputs, sampled together.
type Waveform struct {
	Time    time.Time // of the trigger; zero unless Stamp is valid
	Stamp   meters.Stamp
	Trigger int // the index of the sample at Time
	// Frequency is the line's, in Hz. If the meter measured none, as on a dead
	// line, it is the nominal frequency and Nominal is set.
	Frequency float64
	Nominal   bool
	Channels  []Channel
}

// Channel is the samples of one input.
type Channel struct {
	Input  Input
	Counts []int16 // as the meter sent them
	// Scale is the primary amperes or volts in one count. It is assumed to be the
	// meter's scale factor / 10000. Set it to override that.
	Scale           float64
	SamplesPerCycle int
	// Quality is NotApplicable if the setup leaves the input unused, and Invalid if
	// the meter gave no scale factor.
	Quality meters.Quality
}

// Values returns the samples in amperes or volts.
func (c Channel) Values() []float64 {
	// With the meter's whole factor, 3 counts of 0.1 A are 0.3 A to the last digit.
	factor := c.Scale * factorUnit
	if whole := math.Round(factor); whole/factorUnit == c.Scale {
		factor = whole
	}
	values := make([]float64, len(c.Counts))
	for i, count := range c.Counts {
		values[i] = float64(count) * factor / factorUnit
	}
	return values
}

// RMS returns the root mean square of the samples, or NaN if there are none.
func (c Channel) RMS() float64 {
	sum := 0.0
	for _, value := range c.Values() {
		sum += value * value
	}
	return math.Sqrt(sum / float64(len(c.Counts)))
}

// Rate returns the samples a second in each channel.
func (w *Waveform) Rate() float64 {
	if len(w.Channels) == 0 {
		return 0
	}
	return w.Frequency * float64(w.Channels[0].SamplesPerCycle)
}

// WriteCOMTRADE writes the .cfg and .dat files of IEEE C37.111-1999, in ASCII,
// with the meter's own counts and local time. The format limits the station's name
// to 64 printable ASCII characters, with no comma.
func (w *Waveform) WriteCOMTRADE(cfg, dat io.Writer, station string) error {
	record := comtrade.Record{
		Station: station, Device: "PQMII", Frequency: w.Frequency, Rate: w.Rate(), Start: w.Time, Trigger: w.Time,
	}
	if !w.Time.IsZero() {
		lead := time.Duration(float64(w.Trigger) / w.Rate() * float64(time.Second))
		record.Start = w.Time.Add(-lead.Round(time.Microsecond))
	}
	for _, c := range w.Channels {
		name := c.Input.String()
		record.Channels = append(record.Channels, comtrade.Channel{
			Name: name, Phase: strings.ToUpper(name[len(name)-1:]), Unit: string(c.Input.Unit()), Scale: c.Scale, Counts: c.Counts,
		})
	}
	return record.Write(cfg, dat)
}
