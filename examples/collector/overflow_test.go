package main

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/meters"
)

func TestOnlyAFullBacklogIsALoss(t *testing.T) {
	type burst struct {
		events        int
		pause, taking time.Duration // before each event, and in its handler
		age           time.Duration // of its time stamp
	}
	var (
		quiet = burst{events: 2, pause: time.Minute}
		stall = burst{events: 1, pause: time.Minute, taking: time.Minute}
	)
	for name, tc := range map[string]struct {
		bursts []burst
		losses int
	}{
		"full at the start":           {[]burst{{events: 128, age: time.Hour}}, 1},
		"nearly full at the start":    {[]burst{{events: 127, age: time.Hour}}, 0},
		"full after a stall":          {[]burst{quiet, stall, {events: 300, pause: 40 * time.Millisecond, age: time.Minute}}, 1},
		"stalled again on the way":    {[]burst{quiet, stall, {events: 60, age: time.Minute}, {events: 1, taking: time.Minute, age: time.Minute}, {events: 66, age: time.Hour}}, 1},
		"full, and the clock ahead":   {[]burst{quiet, stall, {events: 127, age: -time.Hour}}, 1},
		"a burst that did not wait":   {[]burst{quiet, {events: 300}}, 0},
		"busy after a stall":          {[]burst{quiet, stall, {events: 300, pause: time.Millisecond}}, 0},
		"steady, and the clock slow":  {[]burst{{events: 300, pause: time.Second, age: time.Hour}}, 0},
		"a slow output that keeps up": {[]burst{quiet, {events: 300, pause: 5 * time.Second, taking: 2 * time.Second}}, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			watch, losses := newOverflowWatch(pm130Events), 0
			for _, b := range tc.bursts {
				for range b.events {
					time.Sleep(b.pause)
					arrived := time.Now()
					time.Sleep(b.taking)
					if watch.handled(meters.Event{Reading: meters.Reading{Time: arrived.Add(-b.age), Stamp: meters.ValidStamp}}, arrived) {
						losses++
					}
				}
			}
			if losses != tc.losses {
				t.Errorf("%s: %d losses", name, losses)
			}
		})
	}
}
