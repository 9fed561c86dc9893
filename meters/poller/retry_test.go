package poller_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/meters/poller"
)

// tries describes each poll of the unnamed group of meter "m".
func (r *recorder) tries() (tries []string) {
	for _, x := range r.resultsOf("m", "") {
		tries = append(tries, fmt.Sprintf("due %v, at %v, retries %d, ok %v", x.Due.Sub(r.began), x.Start.Sub(r.began), x.Retries, x.Err == nil))
	}
	return tries
}

func TestAnOutageAcrossABoundaryCostsNoReadingWithRetry(t *testing.T) {
	for retry, want := range map[bool][]string{
		false: {"due 15m0s, at 15m0s, retries 0, ok false", "due 30m0s, at 30m0s, retries 0, ok true"},
		true: {
			"due 15m0s, at 15m0s, retries 0, ok false", "due 15m0s, at 15m1s, retries 1, ok false",
			"due 15m0s, at 15m3s, retries 2, ok true", "due 30m0s, at 30m0s, retries 0, ok true",
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			r, meter := record(t, poller.Config{}), &fake{}
			pass(time.Minute)
			r.add("m", "", meter, poller.Group{Interval: 15 * time.Minute, Align: true, Retry: retry})
			pass(14*time.Minute - 3*time.Second)
			meter.dead.Store(true)
			pass(5 * time.Second)
			meter.dead.Store(false)
			pass(20 * time.Minute)
			if diff := cmp.Diff(want, r.tries()); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestRetriesBackOffAndEndWithTheInterval(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, meter := record(t, poller.Config{OfflineAfter: 100}), &fake{}
		meter.dead.Store(true)
		r.add("m", "", meter, poller.Group{Interval: 10 * time.Second, Align: true, Retry: true})
		pass(12 * time.Second)
		if diff := cmp.Diff([]int64{0, 1000, 3000, 7000, 10_000, 11_000}, r.starts("m")); diff != "" {
			t.Error(diff)
		}
	})
}

func TestAtStartPollsAnAlignedGroupBeforeItsFirstBoundary(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := record(t, poller.Config{})
		pass(time.Minute)
		r.add("m", "", &fake{}, poller.Group{Interval: time.Hour, Align: true, AtStart: true})
		pass(2 * time.Hour)
		if diff := cmp.Diff([]int64{60_000, 3600_000, 7200_000}, r.starts("m")); diff != "" {
			t.Error(diff)
		}
	})
}

func TestDailyPollsFallOnTheZonesMidnight(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Skip(err)
	}
	synctest.Test(t, func(t *testing.T) {
		pass(time.Until(time.Date(2000, 3, 25, 12, 0, 0, 0, berlin)))
		r := record(t, poller.Config{})
		r.add("m", "", &fake{}, poller.Group{Interval: 24 * time.Hour, Align: true, Zone: berlin})
		pass(3 * 24 * time.Hour)
		const hour = 3600_000
		if diff := cmp.Diff([]int64{12 * hour, (12 + 23) * hour, (12 + 23 + 24) * hour}, r.starts("m")); diff != "" {
			t.Error(diff)
		}
	})
}
