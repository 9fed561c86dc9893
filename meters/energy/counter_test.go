package energy_test

import (
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters/energy"
)

var midnight = time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC)

func minute(n int) time.Time { return midnight.Add(time.Duration(n) * time.Minute) }

// feed adds a reading each minute. NaN is a poll that failed.
func feed(c *energy.Counter, values ...float64) (marks []energy.Mark) {
	for i, value := range values {
		marks = append(marks, c.Add(energy.Sample{Time: minute(i), Value: value})...)
	}
	return marks
}

// story lists the changes after the first mark, leaving out plain counting.
func story(marks []energy.Mark) string {
	var words []string
	for _, mark := range marks[1:] {
		if mark.Change != energy.Counted {
			words = append(words, mark.Change.String())
		}
	}
	return strings.Join(slices.Compact(words), " ")
}

func times(n int, value float64) []float64 { return slices.Repeat([]float64{value}, n) }

func TestCounterTellsWhatHappened(t *testing.T) {
	const m = 5_100_000
	gap := math.NaN()
	running := []float64{m, m + 1, m + 2, m + 3, m + 4}
	after := func(parts ...[]float64) []float64 { return slices.Concat(append([][]float64{running}, parts...)...) }
	for _, c := range []struct {
		name            string
		counter         energy.Counter
		values          []float64
		story           string
		total, register float64
	}{
		{name: "two zeros", values: after([]float64{0, 0, m + 7}), total: 7, register: m + 7},
		{name: "a spike", values: after([]float64{4294967295, m + 6}), total: 6, register: m + 6},
		{name: "a small spike", values: after([]float64{m + 20, m + 20, m + 7}), total: 7, register: m + 7},
		{name: "rising garbage", values: after([]float64{1e9, 2e9, 3e9, m + 8}), total: 8, register: m + 8},
		{name: "a spike and a zero", values: after([]float64{9e9, 0, 9e9, m + 8}), total: 8, register: m + 8},
		{name: "zeros on an idle counter", values: []float64{m, m, 0, 0, 0, m}, register: m},
		{name: "zeros after a gap", values: after(times(60, gap), []float64{0, 0, m + 67, m + 68, m + 69}), total: 69, register: m + 69},
		{name: "zeros for half an hour", values: after(times(30, 0), times(6, m+35), []float64{m + 36, m + 37}), story: "reset return", total: 37, register: m + 37},
		{name: "all ones for half an hour", values: after(times(30, 4294967295), []float64{m + 35, m + 36, m + 37}), story: "exchange return", total: 37, register: m + 37},
		{name: "a zero first", values: slices.Concat([]float64{0}, running), story: "exchange", total: 4, register: m + 4},
		{name: "a zero first on an idle counter", values: slices.Concat([]float64{0}, times(8, m)), story: "exchange", register: m},
		{name: "a load switched on", values: after([]float64{m + 504, m + 1004, m + 1504}), total: 1504, register: m + 1504},
		{name: "one burst", values: after(times(8, m+54)), total: 54, register: m + 54},
		{name: "a coarse register", values: slices.Concat(times(20, m), times(20, m+1000), times(2, m+2000)), total: 2000, register: m + 2000},
		{name: "sunrise", values: slices.Concat(times(20, 0), []float64{1, 3, 7, 12}), total: 12, register: 12},
		{name: "a step back", values: after([]float64{m - 5, m - 4, m - 3}), story: "step-back", total: 6, register: m + 4},
		{name: "zeros, then a step back", values: after(times(12, 0), []float64{m - 5, m - 4, m - 3}), story: "step-back", total: 6, register: m + 4},
		{name: "garbage, then a step back", values: after([]float64{7, m - 5, m - 4, m - 3}), story: "step-back", total: 6, register: m + 4},
		{name: "a step back, soon caught up", values: after([]float64{m + 2, m + 3, m + 4, m + 5}), story: "step-back", total: 7, register: m + 5},
		{name: "a last digit that flickers", values: after(times(9, m+3), times(9, m+4), times(9, m+3), []float64{m + 4, m + 5}), story: "step-back", total: 5, register: m + 5},
		{name: "a reset", values: after([]float64{1, 2, 3}), story: "reset", total: 7, register: 3},
		{name: "a reset, then idle", values: after(times(16, 0)), story: "reset", total: 4},
		{name: "a decimal roll-over", values: []float64{999_900, 999_930, 999_960, 999_990, 20, 50, 80}, story: "roll-over", total: 180, register: 80},
		{name: "a 32-bit roll-over in tenths", values: []float64{429496700, 429496710, 429496720, 0.4, 10.4, 20.4}, story: "roll-over", total: 50, register: 20.4},
		{name: "a signed roll-over", values: []float64{32700, 32730, 32760, -32746, -32716, -32686}, story: "roll-over", total: 150, register: -32686},
		{name: "a stated limit", counter: energy.Counter{Limit: 3600}, values: []float64{3500, 3540, 3580, 20, 60, 100}, story: "roll-over", total: 200, register: 100},
		{name: "a reset near a limit", values: []float64{950_000, 950_001, 950_002, 0, 1, 2, 3}, story: "reset", total: 5, register: 3},
		{name: "a used meter put in", values: after([]float64{70_000, 70_001, 70_002}), story: "exchange", total: 6, register: 70_002},
		{name: "an older meter put in", values: after(times(6, 8e6), []float64{8e6 + 1, 8e6 + 2}), story: "exchange", total: 6, register: 8e6 + 2},
		{name: "more than the circuit takes", counter: energy.Counter{MaxRate: 600}, values: after([]float64{m + 54, m + 55, m + 56}), story: "exchange", total: 6, register: m + 56},
	} {
		marks := feed(&c.counter, c.values...)
		last := marks[len(marks)-1]
		if got := story(marks); got != c.story || math.Abs(last.Total-c.total) > 1e-6 || last.Register != c.register {
			t.Errorf("%s: got %q, total %v, register %v; want %q, %v, %v", c.name, got, last.Total, last.Register, c.story, c.total, c.register)
		}
		if !last.Time.Equal(minute(len(c.values) - 1)) {
			t.Errorf("%s: the last reading is not marked", c.name)
		}
	}
}

func TestNewSerialIsAnExchangeHoweverCloseTheReadings(t *testing.T) {
	var c energy.Counter
	for i, serial := range []string{"", "A", "", "A", "B"} {
		c.Add(energy.Sample{Time: minute(i), Value: float64(100 + i), Serial: serial})
	}
	want := energy.Mark{Time: minute(4), Register: 104, Total: 3, Change: energy.Exchange}
	if got, _ := c.Latest(); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestCounterGoesOnAfterOurClockIsSetBack(t *testing.T) {
	var c energy.Counter
	feed(&c, 1, 2, 3)
	if marks := c.Add(energy.Sample{Time: minute(2).Add(-time.Second), Value: 2.9}); marks != nil {
		t.Errorf("a reading out of order gave %+v", marks)
	}
	want := []energy.Mark{{Time: minute(-600), Register: 4, Total: 2, Change: energy.First}}
	if diff := cmp.Diff(want, c.Add(energy.Sample{Time: minute(-600), Value: 4})); diff != "" {
		t.Error(diff)
	}
}

// A counter at 104 that holds two readings of a reset.
const savedVersion1 = `{"version":1,"started":true,"serial":"A",` +
	`"last":{"time":"2026-06-01T00:04:00Z","register":104,"total":4,"change":"counted"},"reading":104,"rose_at":"2026-06-01T00:04:00Z",` +
	`"held":[{"time":"2026-06-01T00:05:00Z","value":1},{"time":"2026-06-01T00:06:00Z","value":2}],` +
	`"pace":{"spacing":60000000000,"recent":0.0166,"record":0.0166},"previous":{"reading":103,"total":3}}`

func TestVersion1OfTheSavedStateOpens(t *testing.T) {
	var c energy.Counter
	if err := json.Unmarshal([]byte(savedVersion1), &c); err != nil {
		t.Fatal(err)
	}
	want := []energy.Mark{
		{Time: minute(5), Register: 1, Total: 5, Change: energy.Reset},
		{Time: minute(6), Register: 2, Total: 6},
		{Time: minute(7), Register: 3, Total: 7},
	}
	if diff := cmp.Diff(want, c.Add(energy.Sample{Time: minute(7), Value: 3})); diff != "" {
		t.Error(diff)
	}
	for _, text := range []string{`{}`, `{"version":2}`, `{"version":1,"owed":-1}`, `{"version":1,"last":{"change":"x"}}`} {
		if err := json.Unmarshal([]byte(text), &c); !errors.Is(err, gridpoll.ErrInvalid) {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func FuzzSavedState(f *testing.F) {
	f.Add([]byte(savedVersion1), 3.0, 0.0)
	f.Fuzz(func(t *testing.T, saved []byte, a, b float64) {
		var c energy.Counter
		if json.Unmarshal(saved, &c) != nil {
			return
		}
		last, _ := c.Latest()
		for i, value := range slices.Concat(times(9, a), times(9, b)) {
			for _, mark := range c.Add(energy.Sample{Time: minute(10 + i), Value: value}) {
				if mark.Total < last.Total {
					t.Fatalf("the total fell from %v to %v", last.Total, mark.Total)
				}
				last = mark
			}
		}
	})
}
