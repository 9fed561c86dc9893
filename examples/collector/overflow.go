package main

import (
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/meters"
)

// A PM130 keeps this many events, and does not say when it has lost one.
const pm130Events = 128

const (
	// A handler that takes this long has kept the meter waiting.
	eventStall = time.Second
	// A backlog comes with pauses that add up to less than this.
	backlogPauses = 10 * time.Second
)

// overflowWatch notices when a meter that was kept waiting hands over a backlog as
// large as its buffer, which has then probably overflowed. But for interrupted,
// its methods belong to the handler of events.
type overflowWatch struct {
	capacity int
	outage   atomic.Bool // before the next event

	resumed time.Time // when the meter could send again; zero if there is no backlog
	count   int       // of the backlog so far
	pauses  time.Duration
	ready   time.Time // when the handler last returned
}

func newOverflowWatch(capacity int) *overflowWatch {
	w := &overflowWatch{capacity: capacity}
	w.interrupted()
	return w
}

// interrupted says that the meter has been out of reach.
func (w *overflowWatch) interrupted() { w.outage.Store(true) }

// handled takes an event that arrived at the given time and has just been stored,
// and reports whether events were probably lost.
func (w *overflowWatch) handled(event meters.Event, arrived time.Time) (lost bool) {
	now := time.Now()
	if w.pauses += arrived.Sub(w.ready); w.outage.Swap(false) {
		w.resumed, w.count, w.pauses = arrived, 0, 0
	} else if w.pauses > backlogPauses {
		w.resumed = time.Time{}
	}
	if now.Sub(arrived) > eventStall {
		if w.resumed.IsZero() || w.pauses > eventStall {
			w.count, w.pauses = 0, 0
		}
		w.resumed = now
	}
	w.ready = now

	// The meter's clock is believed only where it agrees with ours.
	r := event.Reading
	live := r.Stamp == meters.ValidStamp && r.Time.After(w.resumed) && r.Time.Before(now.Add(time.Second))
	if w.resumed.IsZero() || event.Kind != meters.Change || live {
		return false
	}
	if w.count++; w.count < w.capacity {
		return false
	}
	w.resumed = time.Time{}
	return true
}
