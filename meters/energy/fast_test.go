package energy_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/meters/energy"
)

// Five polls a second, of a register that counts 20 between two.
func TestFastPollsGiveNoWrongIntervalThatIsMeasured(t *testing.T) {
	const polls, step, from = 1000, 20, 100
	for _, c := range []struct {
		name   string
		length int // in polls
		shown  func(register float64) float64
		story  string
		lost   float64
	}{
		{"all ones for 10 s", 50, func(float64) float64 { return 4294967295 }, "", 0},
		{"a low value for 10 s", 50, func(float64) float64 { return 7 }, "", 0},
		{"all ones for 2 minutes", 600, func(float64) float64 { return 4294967295 }, "exchange return", 0},
		{"a lost high word", 5, func(r float64) float64 { return math.Mod(r, 65536) }, "", 0},
		{"a lost high word for 2 s", 10, func(r float64) float64 { return math.Mod(r, 65536) }, "exchange return", 0},
		{"a stuck bit", 5, func(r float64) float64 { return r + 1024 }, "", 0},
		{"a meter that is a little ahead put in", polls, func(r float64) float64 { return r + 10_000 }, "exchange", step},
		{"a gap of 2.4 s", 11, func(float64) float64 { return math.NaN() }, "", 0},
	} {
		var counter energy.Counter
		var marks []energy.Mark
		for i := range polls + 1 {
			sample := energy.Sample{Time: midnight.Add(time.Duration(i) * 200 * time.Millisecond), Value: 5_100_000 + step*float64(i)}
			if i >= from+3 && i < from+3+c.length {
				sample.Value = c.shown(sample.Value)
			}
			marks = append(marks, counter.Add(sample)...)
		}
		if got := story(marks); got != c.story {
			t.Errorf("%s: got %q, want %q", c.name, got, c.story)
		}
		sum := 0.0
		for i := range (energy.Grid{Interval: time.Second}).Intervals(slices.Values(marks), midnight, midnight.Add(200*time.Second)) {
			read := slices.ContainsFunc(marks, func(m energy.Mark) bool { return !m.Time.Before(i.Start) && !m.Time.After(i.End) })
			if sum += i.Value; i.Quality == energy.Measured && (math.Abs(i.Value-5*step) > 1e-6 || !read) {
				t.Errorf("%s: %+v", c.name, i)
				break
			}
		}
		if want := polls*step - c.lost; math.Abs(sum-want) > 1e-6 {
			t.Errorf("%s: the sum is %v, want %v", c.name, sum, want)
		}
	}
}

func TestFastPollsCountEveryLoad(t *testing.T) {
	for name, rises := range map[string][]float64{
		"switched on":           slices.Concat(times(20, 1), times(20, 5000)),
		"on for two polls":      slices.Concat(times(20, 1), times(2, 500), times(20, 1)),
		"on for one poll":       slices.Concat(times(20, 1), times(1, 90), times(20, 1)),
		"a register catches up": slices.Concat(times(20, 1), times(500, 0), times(1, 500), times(20, 1)),
	} {
		var counter energy.Counter
		total := 0.0
		counter.Add(energy.Sample{Time: midnight, Value: 1e6})
		for i, rise := range rises {
			total += rise
			counter.Add(energy.Sample{Time: midnight.Add(time.Duration(i+1) * time.Second), Value: 1e6 + total})
		}
		if got, _ := counter.Latest(); got.Total != total {
			t.Errorf("%s: got %v, want %v", name, got.Total, total)
		}
	}
}

func TestCoarseNewMeterIsBelievedOnceItCounts(t *testing.T) {
	var counter energy.Counter
	for i, value := range slices.Concat([]float64{5000, 5001, 5002, 5003}, times(12, 700), times(12, 701), times(1, 702)) {
		counter.Add(energy.Sample{Time: midnight.Add(time.Duration(i) * time.Second), Value: value})
	}
	if got, _ := counter.Latest(); got.Register != 702 || got.Total != 5 {
		t.Errorf("got %+v", got)
	}
}

func TestASharpPulseCountsFromTheSecondOn(t *testing.T) {
	var counter energy.Counter
	value := 1e6
	for i := range 250 {
		if value++; i%50 == 30 {
			value += 699
		}
		counter.Add(energy.Sample{Time: midnight.Add(time.Duration(i) * time.Second), Value: value})
	}
	if got, _ := counter.Latest(); got.Total != 244+4*700 {
		t.Errorf("got %+v", got)
	}
}
