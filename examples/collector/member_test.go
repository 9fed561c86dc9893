package main

import (
	"context"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/meters"
)

var _ meters.Identifier = (*numbered)(nil)

// numbered has a new serial number each time that it is asked.
type numbered struct {
	meters.Meter
	asked int
}

func (n *numbered) Identity(context.Context) (meters.Identity, error) {
	n.asked++
	return meters.Identity{Serial: strconv.Itoa(n.asked)}, nil
}

func TestTheSerialNumberIsAskedForWhenTheMeterMayBeAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := &member{meter: &numbered{}}
		for i, poll := range []struct {
			after  time.Duration
			failed bool
			serial string
		}{{0, false, "1"}, {time.Minute, false, "1"}, {2 * time.Second, true, "1"}, {time.Minute, true, "2"}, {15 * time.Minute, false, "3"}} {
			time.Sleep(poll.after)
			m.failed = poll.failed
			if m.identify(t.Context()); m.serial != poll.serial {
				t.Errorf("poll %d goes with the serial number %q", i, m.serial)
			}
		}
	})
}
