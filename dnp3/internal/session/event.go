package session

import (
	"hash/maphash"
	"slices"
	"strings"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// Event is one object that an outstation reported. Equal events look the same.
type Event struct {
	Group, Variation uint8
	Index            uint16
	Flags, Status    uint8
	Stamp            dnp3app.Stamp
	// Undecoded says that Octets is the rest of a fragment, which could not be read.
	Undecoded bool
	Value     uint64 // the bits of a float64, so that a NaN equals itself
	Time      int64  // milliseconds
	Octets    string
}

// point identifies the source of an event.
type point struct {
	group     uint8
	index     uint16
	undecoded bool
}

func (e *Event) point() point { return point{e.Group, e.Index, e.Undecoded} }

// covers reports whether sent says nothing that e does not. Undecoded octets run to
// the end of their fragment, so a read for fewer events brings a part of them,
// perhaps with another count in their first header.
func (e Event) covers(sent Event) bool {
	const kind, counted = 3, 5 // octets of a header
	if !e.Undecoded || !sent.Undecoded || min(len(e.Octets), len(sent.Octets)) < counted {
		return e == sent
	}
	return e.Octets[:kind] == sent.Octets[:kind] && strings.HasPrefix(e.Octets[counted:], sent.Octets[counted:])
}

// without returns events, less the first of them that equals each of gone.
func without(events, gone []Event) (rest []Event) {
	if len(events) == 0 || len(gone) == 0 {
		return events
	}
	counts := map[Event]int{}
	for _, event := range gone {
		counts[event]++
	}
	for _, event := range events {
		if counts[event]--; counts[event] < 0 {
			rest = append(rest, event)
		}
	}
	return rest
}

// Mark identifies a fragment, whatever its indications.
type Mark struct {
	Control dnp3app.Control
	objects uint64 // their hash
}

var markSeed = maphash.MakeSeed()

// MarkOf returns a fragment's mark.
func MarkOf(f dnp3app.Fragment) Mark { return Mark{f.Control, maphash.Bytes(markSeed, f.Objects)} }

// sifted is a fragment's events, compared with those that have been handled.
type sifted struct {
	known, fresh []Event // the fragment's
	awaited      []Event // handled, and still to come again
	leading      int     // how many known events precede the first fresh one
}

// sift compares events with the handled ones. Outstations keep each point's events
// in order, but not those of different points, so each point is matched by itself.
func sift(handled, events []Event, overflowed bool) (s sifted) {
	if len(handled) == 0 {
		return sifted{fresh: events}
	}
	before, now := byPoint(handled), byPoint(events)
	for at, old := range before {
		before[at] = align(old, now[at], overflowed)
	}
	for _, event := range events {
		at := event.point()
		// Undecoded octets may begin with a handled object, and go on with fresh ones.
		_, seen := before[at]
		if len(s.fresh) == 0 && (len(before[at]) > 0 || seen && event.Undecoded) {
			s.leading++
		}
		if len(before[at]) == 0 {
			s.fresh = append(s.fresh, event)
		} else {
			s.known, before[at] = append(s.known, before[at][0]), before[at][1:]
		}
	}
	for _, rest := range before {
		s.awaited = append(s.awaited, rest...)
	}
	return s
}

func byPoint(events []Event) map[point][]Event {
	points := map[point][]Event{}
	for _, event := range events {
		points[event.point()] = append(points[event.point()], event)
	}
	return points
}

// align returns those of a point's handled events that the outstation still has,
// given the events that it has sent. It can have dropped the oldest, but events
// without times look alike, so for them only an overflow makes that believable.
func align(handled, sent []Event, overflowed bool) []Event {
	for skip := range handled {
		rest := handled[skip:]
		common := min(len(rest), len(sent))
		if slices.EqualFunc(rest[:common], sent[:common], Event.covers) {
			return rest
		}
		if !overflowed && !sent[0].Stamp.IsValid() {
			break
		}
	}
	// It has moved past them, or has dropped the newest.
	same := 0
	for same < min(len(handled), len(sent)) && handled[same].covers(sent[same]) {
		same++
	}
	return handled[:same]
}
