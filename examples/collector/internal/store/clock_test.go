package store

import (
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/energy"
)

const day = 24 * time.Hour

func TestAgesFollowALeapOfTheClockOnlyOnceItHasLasted(t *testing.T) {
	start := time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC)
	var clock ageClock
	for _, step := range []struct {
		name           string
		now, ran, want time.Duration
	}{
		{"a new store", 0, 0, 0},
		{"off for a night", 12 * time.Hour, 0, 12 * time.Hour},
		{"years ahead", 2000 * day, 12 * time.Hour, day},
		{"corrected", 2 * day, day, 2 * day},
		{"years behind", -9000 * day, 0, -9000 * day},
		{"corrected again", 3 * day, 0, 3 * day},
		{"off for years", 1000 * day, 0, 3 * day},
		{"a month later", 1030 * day, 30 * day, 33 * day},
		{"believed", 1031 * day, day, 1031 * day},
	} {
		if got := clock.advance(start.Add(step.now), step.ran).Sub(start); got != step.want {
			t.Errorf("%s: got %v, want %v", step.name, got, step.want)
		}
	}
}

func TestClockYearsAheadRemovesNothingAcrossRestarts(t *testing.T) {
	r, then := open(t, Config{Dir: t.TempDir()}), time.Now().Add(-2000*day)
	r.sync()
	r.sync() // the first look at ages is over
	_, err := r.writer.Exec(`UPDATE age_clock SET time = ?`, then.UnixNano())
	must(t, err)
	r.poll(then, time.Second, reading(meters.EnergyActiveImport, "Wh", 5, then))
	r.poll(then.Add(-8*day), time.Second)
	for range 3 {
		r.restart()
		r.sync()
	}
	if marks, polls := r.number(`SELECT count(*) FROM marks`), r.number(`SELECT count(*) FROM polls`); marks != 1 || polls != 1 {
		t.Errorf("%v marks and %v polls are left, want the mark and the younger poll", marks, polls)
	}
}

// Ten hours of 10 Wh a minute, with a fault from the fifth hour on.
func TestFaultsDoNotSpoilTheHistoryAroundThem(t *testing.T) {
	for name, c := range map[string]struct {
		minutes int
		clock   time.Duration
		zero    bool
	}{
		"a clock hours behind": {minutes: 3, clock: -4*time.Hour - 20*time.Second},
		"a clock years behind": {minutes: 3, clock: -9000 * day},
		"a clock hours ahead":  {minutes: 3, clock: 2*time.Hour - 20*time.Second},
		"a clock years ahead":  {minutes: 40, clock: 2000 * day},
		"an hour of zeros":     {minutes: 60, zero: true},
	} {
		t.Run(name, func(t *testing.T) {
			r, start := open(t, Config{KeepLong: 10_000 * day}), time.Now().Add(-day).Truncate(time.Hour)
			for i := range 601 {
				at, value := start.Add(time.Duration(i)*time.Minute), 5e6+10*float64(i)
				if i >= 300 && i < 300+c.minutes {
					if at = at.Add(c.clock); c.zero {
						value = 0
					}
				}
				r.poll(at, time.Minute, reading(meters.EnergyActiveImport, "Wh", value, at))
			}
			r.sync()
			for _, interval := range []time.Duration{5 * time.Minute, 15 * time.Minute} {
				var sum float64
				var measured time.Duration
				for from := start; from.Before(start.Add(10 * time.Hour)); from = from.Add(interval) {
					i := r.energy(interval, from, from.Add(interval))[0]
					if sum += i.Value; i.Quality != energy.Measured {
						continue
					}
					if measured += interval; i.Value != 10*interval.Minutes() {
						t.Errorf("%+v", i)
					}
				}
				if sum < 5989 || sum > 6001 || measured < 8*time.Hour {
					t.Errorf("by %v: the sum is %v of 6000, and %v are measured", interval, sum, measured)
				}
			}
		})
	}
}
