package dnp3

import (
	"hash/maphash"
	"math"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// ledger remembers what has been handed over and confirmed, so that nothing is
// handed over twice where that can be known for certain.
type ledger struct {
	// unconfirmed holds events that a handler has accepted but that we could not
	// confirm, so the outstation is bound to send them again.
	unconfirmed []Point
	// The latest fragments that were confirmed. One that comes again missed its
	// confirmation.
	solicited, unsolicited mark
	// The station's counters, as far as a handler has been told of them.
	restarts, losses uint64
}

// mark identifies a fragment, whatever its indications.
type mark struct {
	control dnp3app.Control
	objects uint64 // their hash
}

var markSeed = maphash.MakeSeed()

func markOf(f dnp3app.Fragment) mark { return mark{f.Control, maphash.Bytes(markSeed, f.Objects)} }

func (l *ledger) latest(control dnp3app.Control) *mark {
	if control.Has(dnp3app.UNS) {
		return &l.unsolicited
	}
	return &l.solicited
}

// wasConfirmed reports whether f repeats the latest confirmed fragment.
func (l *ledger) wasConfirmed(f dnp3app.Fragment) bool {
	return f.Control.Has(dnp3app.CON) && *l.latest(f.Control) == markOf(f)
}

// restarted forgets the events of an outstation that has lost its own.
func (l *ledger) restarted() { l.unconfirmed, l.unsolicited = nil, mark{} }

// sift returns the events that are new, and the unconfirmed ones that are not
// among events. Outstations keep each point's events in order, but not those of
// different points, so each point's are matched by themselves.
func (l *ledger) sift(events []Point) (fresh, awaited []Point) {
	type address struct {
		Type
		index uint16
	}
	queues := map[address][]Point{}
	for _, event := range l.unconfirmed {
		at := address{event.Type, event.Index}
		queues[at] = append(queues[at], event)
	}
	for _, event := range events {
		at := address{event.Type, event.Index}
		if queue := queues[at]; len(queue) > 0 && sameEvent(queue[0], event) {
			queues[at] = queue[1:]
			continue
		}
		delete(queues, at) // the outstation has moved past them
		fresh = append(fresh, event)
	}
	for _, queue := range queues {
		awaited = append(awaited, queue...)
	}
	return fresh, awaited
}

func sameEvent(a, b Point) bool {
	return math.Float64bits(a.Value) == math.Float64bits(b.Value) && a.Time.Equal(b.Time) &&
		a.Variation == b.Variation && a.Flags == b.Flags && a.Status == b.Status && a.Octets == b.Octets
}

// loseEvents records that events came that the outstation will not send again,
// and that no handler got.
func (s *station) loseEvents() {
	s.losses.Add(1)
	s.alert()
}
