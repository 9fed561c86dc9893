package poller_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/poller"
)

func TestGroupsKeepTheirIntervalsWithoutDrift(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := record(t, poller.Config{})
		r.add("m", "", &fake{cost: 137 * time.Millisecond},
			poller.Group{Name: "fast", Interval: time.Second, Quantities: []meters.Quantity{meters.Frequency}},
			poller.Group{Name: "slow", Interval: time.Minute})
		pass(time.Hour - time.Millisecond)

		fast := r.resultsOf("m", "fast")
		if len(fast) != 3600 || fast[0].Readings[0].Quantity != meters.Frequency {
			t.Fatalf("got %d fast polls, the first %+v", len(fast), fast[0])
		}
		for i, result := range fast {
			if want := r.began.Add(time.Duration(i) * time.Second); !result.Due.Equal(want) || !result.Start.Equal(want) {
				t.Fatalf("poll %d was due at %v and began at %v, want %v", i, result.Due, result.Start, want)
			}
		}
		// One early poll, then 0.618 of the way into each minute.
		slow := r.resultsOf("m", "slow")
		first, last := slow[0].Due.Sub(r.began), slow[len(slow)-1].Due.Sub(r.began)
		if len(slow) != 61 || first.Milliseconds() != 1236 || last.Milliseconds() != 59*60_000+37_082 {
			t.Errorf("got %d slow polls from %v to %v", len(slow), first, last)
		}
	})
}

func TestMetersAddedInBulkStartOnARamp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := record(t, poller.Config{})
		for i := range 7000 {
			r.add(fmt.Sprint(i), "", &fake{}, every(time.Hour))
		}
		pass(5 * time.Second)
		early, last := r.resultsOf("999", ""), r.resultsOf("6999", "")
		if len(early) != 1 || early[0].Due.Sub(r.began) >= 2*time.Second {
			t.Errorf("the 1,000th meter's polls: %+v", early)
		}
		if len(last) != 1 || last[0].Due.Sub(r.began) < 3*time.Second || last[0].Skipped != 0 {
			t.Errorf("the 7,000th meter's polls: %+v", last)
		}
	})
}

func TestAlignedPollsFallOnTheClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(7*time.Minute + 123*time.Millisecond)
		r := record(t, poller.Config{})
		r.add("m", "", &fake{cost: time.Second}, poller.Group{Interval: 15 * time.Minute, Align: true})
		pass(45 * time.Minute)
		var got []string
		for _, result := range r.resultsOf("m", "") {
			got = append(got, result.Start.UTC().Format("15:04:05.000"))
		}
		if diff := cmp.Diff([]string{"00:15:00.000", "00:30:00.000", "00:45:00.000"}, got); diff != "" {
			t.Error(diff)
		}
	})
}

func TestOtherPollsAreSpreadOut(t *testing.T) {
	for _, interval := range []time.Duration{time.Second, time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			r := record(t, poller.Config{})
			for i := range 200 {
				r.add(fmt.Sprint(i), "", &fake{}, every(interval))
			}
			pass(3 * interval)
			var tenths [10]int
			for i := range 200 {
				tenths[r.resultsOf(fmt.Sprint(i), "")[2].Due.Sub(r.began)%interval*10/interval]++
			}
			for _, n := range tenths {
				if n < 18 || n > 22 {
					t.Fatalf("polls in each tenth of %v: %v", interval, tenths)
				}
			}
		})
	}
}

func TestLatePollsAreSkippedAndReported(t *testing.T) {
	slowHandler := func(context.Context, poller.Result) { time.Sleep(2500 * time.Millisecond) }
	for name, tc := range map[string]struct {
		cost   time.Duration
		config poller.Config
	}{
		"slow meter":   {cost: 2500 * time.Millisecond},
		"slow handler": {config: poller.Config{OnResult: slowHandler}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := record(t, tc.config)
				r.add("m", "", &fake{cost: tc.cost}, every(time.Second))
				pass(11 * time.Second)
				var got []string
				for _, x := range r.resultsOf("m", "")[:4] {
					got = append(got, fmt.Sprint(x.Due.Sub(r.began), " at ", x.Start.Sub(r.began), " skipped ", x.Skipped))
				}
				want := []string{"0s at 0s skipped 0", "2s at 2.5s skipped 1", "5s at 5s skipped 2", "7s at 7.5s skipped 1"}
				if diff := cmp.Diff(want, got); diff != "" {
					t.Error(diff)
				}
			})
		})
	}
}

func TestOverloadedWireServesAllInTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, wire := record(t, poller.Config{}), newBus()
		for i := range 10 {
			r.add(fmt.Sprint(i), "wire", &fake{bus: wire, cost: 300 * time.Millisecond}, poller.Group{Interval: time.Second, Align: true})
		}
		pass(300 * time.Second)
		for _, name := range r.Meters() {
			if h, _ := r.Health(name); h.Polls < 95 || h.Polls > 105 || h.Polls+h.Skipped < 296 || h.Polls+h.Skipped > 300 {
				t.Errorf("meter %s had %d polls and %d skipped, want about 100 and 200", name, h.Polls, h.Skipped)
			}
		}
	})
}

func TestShortIntervalGoesAheadOfALongRound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, wire := record(t, poller.Config{}), newBus()
		for i := range 30 {
			r.add(fmt.Sprint(i), "wire", &fake{bus: wire, cost: 500 * time.Millisecond}, poller.Group{Interval: time.Minute, Align: true})
		}
		r.add("fast", "wire", &fake{bus: wire, cost: 100 * time.Millisecond}, every(time.Second))
		pass(5*time.Minute - time.Second)
		if h, _ := r.Health("fast"); h.Skipped != 0 || h.Polls < 298 || r.successes("29") != 5 {
			t.Errorf("fast: %+v; the last slow meter had %d polls", h, r.successes("29"))
		}
	})
}

func TestTimeoutEndsAHungPoll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := record(t, poller.Config{Timeout: 5 * time.Second})
		r.add("m", "", &fake{cost: time.Hour}, poller.Group{Interval: time.Minute, Quantities: meters.Standard()})
		pass(6 * time.Second)
		got := r.resultsOf("m", "")[0]
		if !errors.Is(got.Err, context.DeadlineExceeded) || got.Latency != 5*time.Second || got.Readings != nil {
			t.Errorf("got %+v", got)
		}
	})
}
