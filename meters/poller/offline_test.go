package poller_test

import (
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters/poller"
)

func TestDeadMeterBacksOffAndIsReportedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, meter := record(t, poller.Config{MaxBackoff: 8 * time.Second}), &fake{cost: 10 * time.Millisecond}
		r.add("m", "", meter, every(time.Second))
		pass(500 * time.Millisecond)
		meter.dead.Store(true)
		pass(30 * time.Second)
		if h, _ := r.Health("m"); h.Status != poller.Offline || !errors.Is(h.Err, gridpoll.ErrTimeout) {
			t.Errorf("while dead: %+v", h)
		}
		meter.dead.Store(false)
		pass(5 * time.Second)

		if diff := cmp.Diff([]int64{0, 1000, 2000, 3000, 5000, 9000, 17000, 25000, 33000, 34000, 35000}, r.starts("m")); diff != "" {
			t.Error(diff)
		}
		if diff := cmp.Diff([]string{"m online", "m offline", "m online"}, r.statusChanges()); diff != "" {
			t.Error(diff)
		}
		got, _ := r.Health("m")
		want := poller.Health{
			Meter: "m", Status: poller.Online, LastSuccess: r.began.Add(35010 * time.Millisecond),
			Latency: 10 * time.Millisecond, Polls: 11, Errors: 7, Skipped: 25,
		}
		if diff := cmp.Diff(want, got, cmpopts.EquateErrors()); diff != "" {
			t.Error(diff)
		}
	})
}

func TestOneFailureIsNoOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, meter := record(t, poller.Config{}), &fake{}
		r.add("m", "", meter, every(time.Second))
		pass(500 * time.Millisecond)
		for i := range 10 {
			meter.dead.Store(i%2 == 0)
			pass(time.Second)
		}
		if h, _ := r.Health("m"); h.Polls != 11 || h.Errors != 5 || len(r.statusChanges()) != 1 {
			t.Errorf("got %+v and %q", h, r.statusChanges())
		}
	})
}

func TestDeadMetersLeaveTheLiveOnesTheirPolls(t *testing.T) {
	for _, tc := range []struct {
		dead    int
		timeout time.Duration
	}{{1, time.Second}, {1, 10 * time.Second}, {8, 2 * time.Second}} {
		synctest.Test(t, func(t *testing.T) {
			r, wire := record(t, poller.Config{}), newBus()
			dead := make([]*fake, tc.dead)
			for i := range dead {
				dead[i] = &fake{bus: wire, timeout: tc.timeout}
				dead[i].dead.Store(true)
				r.add(fmt.Sprint("dead", i), "wire", dead[i], every(time.Second))
			}
			for i := range 9 { // these leave the wire almost no slack
				r.add(fmt.Sprint("live", i), "wire", &fake{bus: wire, cost: 110 * time.Millisecond}, every(time.Second))
			}
			pass(1000 * time.Second)
			for i := range 9 {
				if n := r.successes(fmt.Sprint("live", i)); n < 900 {
					t.Errorf("%+v: live meter %d had %d of 1000 polls", tc, i, n)
				}
			}

			// Those that stay dead do not keep the last one from its turn.
			dead[tc.dead-1].dead.Store(false)
			pass(time.Duration(tc.dead) * 21 * tc.timeout * 2)
			if h, _ := r.Health(fmt.Sprint("dead", tc.dead-1)); h.Status != poller.Online {
				t.Errorf("%+v: the repaired meter is %v", tc, h.Status)
			}
		})
	}
}

func TestWholeWireComesBackWithinTheBackoff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, wire := record(t, poller.Config{}), newBus()
		var all []*fake
		for i := range 5 {
			all = append(all, &fake{bus: wire, timeout: 5 * time.Second})
			all[i].dead.Store(true)
			r.add(fmt.Sprint(i), "wire", all[i], every(time.Second))
		}
		pass(10 * time.Minute)
		for _, meter := range all {
			meter.dead.Store(false)
		}
		pass(36 * time.Second)
		for _, name := range r.Meters() {
			if h, _ := r.Health(name); h.Status != poller.Online {
				t.Errorf("meter %s is %v", name, h.Status)
			}
		}
	})
}

func TestCommandWaitsForOnePollAtMost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const cost = 100 * time.Millisecond
		r, wire := record(t, poller.Config{}), newBus()
		for i := range 32 {
			r.add(fmt.Sprint(i), "wire", &fake{bus: wire, cost: cost}, poller.Group{Interval: time.Second, Align: true})
		}
		for range 50 {
			pass(333 * time.Millisecond)
			asked := time.Now()
			if err := wire.occupy(t.Context(), 0); err != nil || time.Since(asked) > cost {
				t.Fatalf("the command waited %v: %v", time.Since(asked), err)
			}
		}
	})
}
