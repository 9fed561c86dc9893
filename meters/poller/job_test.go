package poller

import (
	"testing"
	"time"
)

func TestAlignedJobFollowsStepsOfTheClock(t *testing.T) {
	noon := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	for _, tc := range []struct {
		step    time.Duration
		due     string
		skipped uint64
	}{
		{-time.Second, "12:01", 0}, // 12:00 is not polled twice
		{-time.Hour - time.Second, "11:00", 0},
		{time.Hour + time.Second, "13:00", 59},
	} {
		j := newJob(nil, Group{Interval: time.Minute, Align: true}, noon, noon, nil)
		j.take(noon)
		now := noon.Add(tc.step)
		j.followClock(now)
		if due, skipped := j.take(now); due.Format("15:04") != tc.due || skipped != tc.skipped {
			t.Errorf("after a step of %v: due at %v with %d skipped, want %s and %d", tc.step, due, skipped, tc.due, tc.skipped)
		}
	}
}
