package store

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/energy"
)

// troubled is a register that counts 10 Wh in each step, with two zeros, a step
// back, a gap and a reset. It reports false in the gap.
func troubled(step int) (float64, bool) {
	value := 5e6 + 10*float64(step)
	switch {
	case step == 100, step == 101:
		value = 0
	case step >= 800:
		value = 10 * float64(step-799)
	case step >= 300:
		value -= 3000
	}
	return value, step < 500 || step > 650
}

func (r *rig) energy(interval time.Duration, from, to time.Time) []energy.Interval {
	r.t.Helper()
	intervals, err := r.Energy(r.t.Context(), hall.Meter, meters.EnergyActiveImport, energy.Grid{Interval: interval}, from, to)
	must(r.t, err)
	return intervals
}

func TestEnergyIsWhatAllTheMarksGiveAcrossRestarts(t *testing.T) {
	r, start := open(t, Config{Dir: t.TempDir()}), time.Now().Add(-24*time.Hour).Truncate(time.Hour).Add(3*time.Second)
	var (
		counter energy.Counter
		marks   []energy.Mark
	)
	for step := range 1000 {
		at := start.Add(time.Duration(step) * 10 * time.Second)
		if value, read := troubled(step); read {
			r.poll(at, []time.Duration{10 * time.Second, time.Minute}[min(1, step%7)], reading(meters.EnergyActiveImport, "Wh", value, at))
			marks = append(marks, counter.Add(energy.Sample{Time: at, Value: value})...)
		}
		if step == 100 || step == 300 || step == 555 {
			r.restart()
		}
	}
	r.sync()
	for _, interval := range []time.Duration{time.Second, time.Minute, 7 * time.Minute, 15 * time.Minute, time.Hour, 24 * time.Hour} {
		for _, span := range [][2]time.Duration{{-time.Hour, 4 * time.Hour}, {47 * time.Minute, 52 * time.Minute}, {90 * time.Minute, 100 * time.Minute}, {165 * time.Minute, 166 * time.Minute}} {
			from, to := start.Add(span[0]), start.Add(span[1])
			want := slices.Collect(energy.Grid{Interval: interval}.Intervals(slices.Values(marks), from, to))
			got := r.energy(interval, from, to)
			if !slices.Equal(want, got) {
				t.Errorf("by %v over %v: %.2000s", interval, span, cmp.Diff(want, got, cmpopts.EquateApprox(0, 1e-9)))
			}
		}
	}

	want := r.energy(15*time.Minute, start, start.Add(3*time.Hour))
	_, err := r.writer.Exec(`DELETE FROM polls`)
	must(t, err)
	if diff := cmp.Diff(want, r.energy(15*time.Minute, start, start.Add(3*time.Hour))); diff != "" {
		t.Error("quarter hours need the polls:", diff)
	}
	if minute := r.energy(time.Minute, start.Add(20*time.Minute), start.Add(20*time.Minute+1))[0]; fmt.Sprintf("%.3f %v", minute.Value, minute.Quality) != "60.000 estimated" {
		t.Errorf("without its polls, a minute is %+v", minute)
	}
	if kept := r.number(`SELECT count(*) FROM energy`); kept > 30 {
		t.Errorf("%v marks are kept for under three hours", kept)
	}
}
