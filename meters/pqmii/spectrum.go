package pqmii

import (
	"math"
	"math/cmplx"
)

// Spectrum is a channel's harmonics, indexed by order: 1 is the fundamental, and 0
// the mean.
type Spectrum []Harmonic

// Harmonic is one order of a [Spectrum].
type Harmonic struct {
	RMS     float64 // in amperes or volts
	Percent float64 // of the fundamental; NaN if there is none
	Angle   float64 // in degrees, of a cosine at the first sample
}

// Spectrum returns the orders below half the samples in a cycle: up to 127 from
// [Meter.CaptureCycle], 31 from a waveform capture and 7 from a trace. It averages
// over the channel's whole cycles, and is nil if there are none.
func (c Channel) Spectrum() Spectrum {
	period := c.SamplesPerCycle
	if period < 3 || len(c.Counts) < period {
		return nil
	}
	cycles := len(c.Counts) / period
	cycle := make([]float64, period)
	for i, count := range c.Counts[:cycles*period] {
		cycle[i%period] += float64(count)
	}
	turn := make([]complex128, period)
	for i := range turn {
		turn[i] = cmplx.Rect(1, -2*math.Pi*float64(i)/float64(period))
	}
	spectrum := make(Spectrum, (period+1)/2)
	for order := range spectrum {
		var sum complex128
		for i, count := range cycle {
			sum += complex(count, 0) * turn[order*i%period]
		}
		if cmplx.Abs(sum) < 1e-6 {
			continue // only rounding: a constant channel has no fundamental
		}
		gain := c.Scale / float64(cycles*period)
		if order > 0 {
			gain *= math.Sqrt2
		}
		sum *= complex(gain, 0)
		spectrum[order] = Harmonic{RMS: cmplx.Abs(sum), Angle: cmplx.Phase(sum) * 180 / math.Pi}
	}
	for order := range spectrum {
		spectrum[order].Percent = spectrum.percent(spectrum[order].RMS)
	}
	return spectrum
}

// THD returns the total harmonic distortion in percent of the fundamental, or NaN
// if there is none. Slice the spectrum to limit the orders: s[:51].THD().
func (s Spectrum) THD() float64 {
	sum := 0.0
	for order := 2; order < len(s); order++ {
		sum += s[order].RMS * s[order].RMS
	}
	return s.percent(math.Sqrt(sum))
}

func (s Spectrum) percent(rms float64) float64 {
	if len(s) < 2 || s[1].RMS == 0 {
		return math.NaN()
	}
	return 100 * rms / s[1].RMS
}
