package pqmii_test

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

// Each input has its scale factor, first sample and last sample.
var waveformImage = image{
	0x0620: {0x0D1B, 10015, 0x0A1D, 1997, 5998},
	0x0628: {0, 1000, 3}, 0x06A9: {0xFFFF},
	0x06B0: {0, 1001, 20}, 0x0731: {0xFFFE},
	0x0738: {0, 1002, 30}, 0x07B9: {0xFFFD},
	0x07C0: {0, 0, 40}, 0x0841: {0xFFFC},
	0x0848: {1, 0, 0x7FFF}, 0x08C9: {0x8000},
	0x08D0: {0, 2500, 60}, 0x0951: {0xFFFA},
	0x0958: {0, 10000, 70}, 0x09D9: {0xFFF9},
}

var captureTime = time.Date(1997, time.October, 29, 13, 27, 10, 15e6, time.UTC)

// ends describes each channel by its length and its first and last values.
func ends(w *pqmii.Waveform) (lines []string) {
	for _, c := range w.Channels {
		v := c.Values()
		lines = append(lines, fmt.Sprintf("%v %d: %v to %v %s, %v", c.Input, len(v), v[0], v[len(v)-1], c.Input.Unit(), c.Quality))
	}
	return lines
}

func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 0.005*math.Abs(want)) {
		t.Errorf("%s = %v, want %v within 0.5 %%", what, got, want)
	}
}

func TestReadWaveform(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := waveformImage.rig(t)
		w := must(r.ReadWaveform(t.Context(), nil))
		same(t, ends(w), []string{
			"Ia 128: 0.3 to -0.1 A, good", "Ib 128: 2.002 to -0.2002 A, good", "Ic 128: 3.006 to -0.3006 A, good",
			"In 128: 0 to -0 A, invalid",
			"Va 128: 214741.8112 to -214748.3648 V, good", "Vb 128: 15 to -1.5 V, good", "Vc 128: 70 to -7 V, good",
		})
		same(t, w.Channels[4].Counts[127], -32768)
		same(t, w.Time, captureTime)
		same(t, w.Rate(), 3838.72)
		same(t, r.writes(), nil)

		w.Channels[6].Scale *= 2
		same(t, w.Channels[6].Values()[0], 140)
	})
}

func TestWaveformOfUnusedInputsAndADeadLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		memory := waveformImage.memory()
		memory.Registers[0x0624], memory.Registers[0x1053], memory.Registers[0x1057] = 0, 6, 60 // single phase
		w := must(newRig(t, memory, pqmii.Config{}).ReadWaveform(t.Context(), nil))
		same(t, fmt.Sprint(w.Frequency, w.Nominal, w.Channels[4].Quality, w.Channels[5].Quality), "60 true good not-applicable")

		_, err := image{}.rig(t).ReadWaveform(t.Context(), nil)
		matches(t, err, pqmii.ErrNoCapture)
	})
}

func TestCaptureWaveformWaitsForTheNewOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var due time.Time
		r := waveformImage.reacting(t, func(registers []uint16, function byte, _ uint16) {
			if function == 5 {
				due = time.Now().Add(time.Second)
			} else if !due.IsZero() && time.Now().After(due) {
				registers[0x0621], registers[0x062A] = 11015, 5
			}
		})
		w := must(r.CaptureWaveform(t.Context(), nil))
		same(t, w.Time, captureTime.Add(time.Second))
		same(t, w.Channels[0].Counts[0], 5)
		same(t, r.writes(), []string{"05 00 1B FF 00"})
	})
}

func TestFailedCaptureHasOneOutcomeAndOneTrigger(t *testing.T) {
	for name, tc := range map[string]struct {
		answer func(request []byte) []byte
		want   []error
	}{
		"ignored":    {func(request []byte) []byte { return request }, []error{gridpoll.ErrOutcomeUnknown, gridpoll.ErrTimeout}},
		"unanswered": {func([]byte) []byte { return nil }, []error{gridpoll.ErrOutcomeUnknown, gridpoll.ErrTimeout}},
		"refused":    {func(request []byte) []byte { return modbussim.Exception(request, 2) }, []error{gridpoll.ErrRefused}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				memory := waveformImage.memory()
				r := newRig(t, modbussim.UnitFunc(func(request []byte) []byte {
					if request[0] == 5 {
						return tc.answer(request)
					}
					return memory.Handle(request)
				}), pqmii.Config{})
				w, err := r.CaptureWaveform(t.Context(), nil)
				matches(t, err, tc.want...)
				same(t, errors.Is(err, gridpoll.ErrNotSent), false)
				same(t, w, nil)
				synctest.Wait()
				same(t, len(r.writes()), 1)
			})
		})
	}
}

func TestWaveformThatChangesIsAnError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := waveformImage.reacting(t, func(registers []uint16, _ byte, address uint16) {
			if address > 0x0800 && address < 0x0A00 {
				registers[0x0621] = 10016
			}
		})
		w, err := r.ReadWaveform(t.Context(), nil)
		matches(t, err, pqmii.ErrChanged)
		same(t, w, nil)
	})
}

func TestCaptureCycle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := image{0x04F8: {6, 0, 500, 5001, 0x0D1B, 10014, 0x0A1D, 1997, 100}, 0x05FF: {0xFF38}}.
			reacting(t, func(registers []uint16, function byte, _ uint16) {
				if function == 16 {
					registers[0x04FD]++
				}
			})
		w := must(r.CaptureCycle(t.Context(), pqmii.Vb, nil))
		same(t, ends(w), []string{"Vb 256: 5 to -10 V, good"})
		same(t, w.Time, captureTime)
		same(t, w.Rate(), 12802.56)
		same(t, r.writes(), []string{"10 00 80 00 03 06 00 05 00 15 00 06"})

		_, err := r.CaptureCycle(t.Context(), pqmii.Ia, nil) // the unit samples Vb all the same
		matches(t, err, pqmii.ErrChanged)
		r.requests = nil
		for _, input := range []pqmii.Input{0, 8} {
			_, err = r.CaptureCycle(t.Context(), input, nil)
			matches(t, err, gridpoll.ErrInvalid, gridpoll.ErrNotSent)
		}
		same(t, r.requests, nil)
	})
}

// The wave is 2000 counts at its peak, plus 200 at five times the frequency.
func TestSpectrumOfAKnownWave(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		samples := make([]uint16, 256)
		for i := range samples {
			angle := 2 * math.Pi * float64(i) / 256
			samples[i] = uint16(int16(math.Round(2000*math.Sin(angle) + 200*math.Cos(5*angle+math.Pi/6))))
		}
		r := image{0x04F8: {1, 0, 1000, 6000, 0, 0, 0x0101, 2024}, 0x0500: samples}.
			reacting(t, func(registers []uint16, function byte, _ uint16) { registers[0x04FD] |= uint16(function & 16) })
		c := must(r.CaptureCycle(t.Context(), pqmii.Ia, nil)).Channels[0]
		s := c.Spectrum()
		t.Logf("RMS %.4f A, fifth harmonic %.4f %%", c.RMS(), s[5].Percent)
		same(t, len(s), 128)
		near(t, "RMS", c.RMS(), 142.1267)
		near(t, "fundamental", s[1].RMS, 141.4214)
		near(t, "its angle", s[1].Angle, -90)
		near(t, "fifth", s[5].RMS, 14.14214)
		near(t, "its share", s[5].Percent, 10)
		near(t, "its angle", s[5].Angle, 30)
		near(t, "THD", s.THD(), 10)
		if rest := s[:5].THD(); rest > 0.01 {
			t.Errorf("orders 2 to 4 make %v %%", rest)
		}
	})
}

func TestSpectrumWithoutAFundamental(t *testing.T) {
	s := pqmii.Channel{Counts: []int16{-3, -3, -3, -3, -3, -3, -3, -3, 99}, Scale: 2, SamplesPerCycle: 8}.Spectrum()
	same(t, fmt.Sprint(len(s), s[0].RMS, s[1].RMS, s[2].Percent, s.THD()), "4 6 0 NaN NaN")
	same(t, pqmii.Channel{}.Spectrum(), nil)
}

func TestSimulatedCapturesAgreeWithTheLoad(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _, state := recording(t, false)
		state.SetAll(map[meters.Quantity]float64{"current.l2": 150, "harmonic.current.l2.h05": 10})
		w := must(r.CaptureWaveform(t.Context(), nil))
		for what, c := range map[string]pqmii.Channel{
			"waveform": w.Channels[1],
			"cycle":    must(r.CaptureCycle(t.Context(), pqmii.Ib, nil)).Channels[0],
			"trace":    must(r.CaptureTraces(t.Context(), nil))[0].Channels[1],
		} {
			near(t, what+" RMS", c.RMS(), 150)
			near(t, what+" fifth", c.Spectrum()[5].Percent, 10)
		}
		near(t, "Va", w.Channels[4].RMS(), 230)
		near(t, "lag", w.Channels[4].Spectrum()[1].Angle-w.Channels[0].Spectrum()[1].Angle, 18.195)
		same(t, state.Controls(), []string{"capture waveform", "capture cycle", "trigger trace"})
	})
}

func TestWriteCOMTRADE(t *testing.T) {
	w := pqmii.Waveform{Time: captureTime, Trigger: 1, Frequency: 50, Channels: []pqmii.Channel{
		{Input: pqmii.In, Counts: []int16{1, -2}, Scale: 0.0354, SamplesPerCycle: 16},
		{Input: pqmii.Vb, Counts: []int16{30, 40}, Scale: 6.5536, SamplesPerCycle: 16},
	}}
	var cfg, dat strings.Builder
	noError(t, w.WriteCOMTRADE(&cfg, &dat, "Feeder 4"))
	same(t, strings.Split(cfg.String(), "\r\n"), []string{
		"Feeder 4,PQMII,1999", "2,2A,0D",
		"1,In,N,,A,0.0354,0,0,-32768,32767,1,1,P", "2,Vb,B,,V,6.5536,0,0,-32768,32767,1,1,P",
		"50", "1", "800,2", "29/10/1997,13:27:10.013750", "29/10/1997,13:27:10.015000", "ASCII", "1", "",
	})
	same(t, dat.String(), "1,0,1,30\r\n2,1250,-2,40\r\n")
	matches(t, new(pqmii.Waveform).WriteCOMTRADE(&cfg, &dat, ""), gridpoll.ErrInvalid)
}
