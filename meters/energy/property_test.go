package energy_test

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/meters/energy"
)

const (
	historyMinutes = 1440
	mostAMinute    = 100
	wrapsAt        = 1e9
)

// history is a day of a meter that is read each minute.
type history struct {
	samples []energy.Sample
	truth   []float64 // consumption up to each minute
	breaks  int       // faults that can hide consumption
}

func newHistory(r *rand.Rand) (h history) {
	reading, load, consumed := float64(1e8+r.IntN(8e8)), 50.0, 0.0
	if r.IntN(3) == 0 {
		reading = wrapsAt - 2000 - float64(r.IntN(20_000))
	}
	calmUntil, glitchUntil, glitch := 20, 0, 0.0
	for i := range historyMinutes + 1 {
		if i >= calmUntil && i < historyMinutes-100 && r.IntN(40) == 0 {
			calmUntil = i + 60
			switch kind := r.IntN(8); {
			case kind < 4:
				glitch = []float64{0, math.NaN(), 4294967295, reading + 1000 + r.Float64()*1e6}[kind]
				glitchUntil = i + 1 + r.IntN([]int{7, 40, 7, 7}[kind])
			case kind == 4:
				load = []float64{0, 2, 20, mostAMinute}[r.IntN(4)]
			case reading > 1e6 && reading < wrapsAt-1e6:
				h.breaks++
				reading = []float64{reading - 400 - r.Float64()*3000, 0, r.Float64() * 9e8}[kind-5]
			}
		}
		if i > 0 {
			step := math.Round(load * (0.5 + r.Float64()/2))
			reading, consumed = math.Mod(math.Round(reading+step), wrapsAt), consumed+step
		}
		shown := reading
		if i < glitchUntil {
			shown = glitch
		}
		h.samples, h.truth = append(h.samples, energy.Sample{Time: minute(i), Value: shown}), append(h.truth, consumed)
	}
	return h
}

// marks restarts the counter from its saved state now and then.
func (h history) marks(t *testing.T, r *rand.Rand) (marks []energy.Mark) {
	var counter energy.Counter
	for _, sample := range h.samples {
		marks = append(marks, counter.Add(sample)...)
		if r.IntN(100) == 0 {
			saved, err := json.Marshal(counter)
			if counter = (energy.Counter{}); err != nil || json.Unmarshal(saved, &counter) != nil {
				t.Fatalf("%s: %v", saved, err)
			}
		}
	}
	return marks
}

func TestIntervalsAddUpToTheTruthLessWhatTheyMarkUnknown(t *testing.T) {
	var seen [3]int
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 1))
		h := newHistory(r)
		grid := energy.Grid{Interval: []time.Duration{time.Minute, 15 * time.Minute, time.Hour}[seed%3], Tolerance: time.Second}
		var sum, unknown float64
		for i := range grid.Intervals(slices.Values(h.marks(t, r)), minute(0), minute(historyMinutes)) {
			truth := h.truth[i.End.Sub(midnight)/time.Minute] - h.truth[i.Start.Sub(midnight)/time.Minute]
			if i.Value < 0 || i.Quality == energy.Measured && i.Value != truth {
				t.Fatalf("seed %d: %+v, and the truth is %v", seed, i, truth)
			}
			if i.Quality == energy.Incomplete {
				unknown += truth
			}
			sum += i.Value
			seen[i.Quality]++
		}
		missing := h.truth[historyMinutes] - sum
		if missing < -1e-6 || missing > min(unknown, float64(h.breaks)*mostAMinute)+1e-6 {
			t.Fatalf("seed %d: %v is missing after %d breaks, and %v is marked unknown", seed, missing, h.breaks, unknown)
		}
	}
	if slices.Min(seen[:]) == 0 || seen[energy.Incomplete]*50 > seen[energy.Measured] {
		t.Errorf("incomplete, estimated and measured intervals: %v", seen)
	}
}
