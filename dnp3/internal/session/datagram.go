package session

import (
	"bytes"
	"hash/maphash"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
)

const (
	// A segment is in order if it is less than this far ahead of the one expected.
	maxAhead = 12
	// How many segments are remembered, to recognise their repeats, and how many where
	// their order is no help.
	maxSeen, maxSeenUnordered = 256, 4096
	// How long a suspect waits for a rival, beyond the time that an answer takes to begin.
	rivalWait = 50 * time.Millisecond
	// The application's numbers do not come round within this many fragments.
	minRound = 8
)

// Arrival is what became of a segment.
type Arrival uint8

// The arrivals.
const (
	Taken   Arrival = iota // it has been delivered, waits for earlier ones, or is of no use
	Repeat                 // the network has repeated it
	Suspect                // it may have, so it waits for [Datagrams.Settle]
)

// Datagrams puts the transport segments of one outstation back in order, and drops
// those that the network has repeated.
//
// A repeat equals an earlier segment. So does a new one whose values have not
// changed, once the sequence numbers have come round, but that one comes in order.
// Order shows nothing if the outstation numbers each fragment from the same start.
// Such a segment is then a suspect, and gives way to a rival: a newer one with its number.
type Datagrams struct {
	seen []seenSegment // oldest first

	next      uint8 // the sequence number that is expected
	open      bool  // a fragment has begun
	first     uint8 // the number of the latest fragment's first segment
	firstHash uint64
	fragments uint32 // that have begun
	restarts  bool   // the outstation numbers each fragment's segments from the same start

	waiting  map[uint8]waitingSegment
	suspects uint64 // that have been made to wait

	asked time.Time     // when the request left, until its answer begins
	delay time.Duration // that the latest answer took to begin
}

type seenSegment struct {
	hash     uint64
	content  uint64 // the hash of a first segment without its sequence numbers
	at       uint32 // Unix seconds
	fragment uint32
}

// waitingSegment has come early, or is a suspect.
type waitingSegment struct {
	octets  []byte
	suspect uint64 // its place among the suspects; zero if it is none, or has been settled
	age     uint32 // in fragments, of what it equals
}

// Arrange takes in a segment, and passes to deliver the segments that are next in
// order. Segments are remembered for maxLate.
func (d *Datagrams) Arrange(segment []byte, now time.Time, maxLate time.Duration, deliver func([]byte)) Arrival {
	if len(segment) < 2 {
		return Taken
	}
	header, s := dnp3link.TransportHeader(segment[0]), fingerprint(segment)
	number := header.Sequence()
	inOrder := (number-d.next)%dnp3link.Sequences < maxAhead
	d.forget(now.Add(-maxLate))
	age, seen, unchanged := d.recall(s)
	control := dnp3app.Control(segment[1]) // of a first segment
	switch {
	case !seen, s.hash == d.firstHash && header.IsFinal() && control.Has(dnp3app.UNS) && control.Has(dnp3app.CON):
		// An outstation's own retry must get through, to be confirmed again.
	case !d.restarts:
		if !inOrder {
			return Repeat
		}
	case !header.IsFirst():
		if !inOrder || !d.open && d.waiting[d.first].octets == nil {
			return Repeat
		}
		return d.suspect(segment, age)
	case control.Has(dnp3app.UNS): // events had better come twice than never
		if age < minRound {
			return Repeat
		}
	case age == 0, d.open && !d.awaitsAnswer():
		return Repeat
	case !unchanged:
		d.next, d.open = number, false
		return d.suspect(segment, age)
	}

	switch {
	case header.IsFirst(), d.open && number == d.next:
		if header.IsFirst() && d.restarts {
			d.drop(now) // they may belong to any fragment
		}
		d.pass(segment, now, deliver)
	case inOrder:
		d.keep(waitingSegment{octets: segment})
	default:
		d.remember(s, now) // its fragment has been given up
	}
	return Taken
}

func (d *Datagrams) awaitsAnswer() bool { return !d.asked.IsZero() }

// suspect keeps a segment, unless one with its number waits that is more likely new.
func (d *Datagrams) suspect(segment []byte, age uint32) Arrival {
	if rival, ok := d.waiting[dnp3link.TransportHeader(segment[0]).Sequence()]; ok && rival.age <= age {
		return Repeat
	}
	d.suspects++
	d.keep(waitingSegment{segment, d.suspects, age})
	return Suspect
}

func (d *Datagrams) keep(w waitingSegment) {
	if w.octets = bytes.Clone(w.octets); d.waiting == nil {
		d.waiting = map[uint8]waitingSegment{}
	}
	d.waiting[dnp3link.TransportHeader(w.octets[0]).Sequence()] = w
}

// pass delivers a segment, and those that have waited for it.
func (d *Datagrams) pass(segment []byte, now time.Time, deliver func([]byte)) {
	for segment != nil {
		header, s := dnp3link.TransportHeader(segment[0]), fingerprint(segment)
		if header.IsFirst() {
			if d.fragments > 0 && s.hash != d.firstHash {
				d.restarts = header.Sequence() == d.first
			}
			d.first, d.firstHash, d.fragments = header.Sequence(), s.hash, d.fragments+1
			if d.awaitsAnswer() {
				d.delay, d.asked = now.Sub(d.asked), time.Time{}
			}
		}
		d.remember(s, now)
		delete(d.waiting, header.Sequence())
		d.next, d.open = (header.Sequence()+1)%dnp3link.Sequences, !header.IsFinal()
		if deliver(segment); !d.open {
			d.drop(now)
		}
		segment = d.ready()
	}
}

// ready returns the waiting segment that is next, unless it is still a suspect.
func (d *Datagrams) ready() []byte {
	if w := d.waiting[d.next]; w.suspect == 0 && w.octets != nil && (d.open || dnp3link.TransportHeader(w.octets[0]).IsFirst()) {
		return w.octets
	}
	return nil
}

// Suspects returns how many segments have been suspects.
func (d *Datagrams) Suspects() uint64 { return d.suspects }

// RivalWait returns how long the latest suspect is to wait.
func (d *Datagrams) RivalWait() time.Duration {
	if d.open {
		return rivalWait
	}
	return rivalWait + d.delay
}

// Settle takes a suspect for new if it has had no rival, given [Datagrams.Suspects]
// as it came.
func (d *Datagrams) Settle(suspect uint64, now time.Time, deliver func([]byte)) {
	for number, w := range d.waiting {
		if w.suspect == suspect {
			w.suspect, d.asked = 0, time.Time{} // our own wait is no part of the delay
			d.waiting[number] = w
		}
	}
	d.pass(d.ready(), now, deliver)
}

func fingerprint(segment []byte) seenSegment {
	s := seenSegment{hash: maphash.Bytes(markSeed, segment)}
	if dnp3link.TransportHeader(segment[0]).IsFirst() {
		s.content = maphash.Bytes(markSeed, segment[2:])
	}
	return s
}

func (d *Datagrams) remember(s seenSegment, now time.Time) {
	s.at, s.fragment = uint32(now.Unix()), d.fragments
	d.seen = append(d.seen, s)
}

func (d *Datagrams) forget(before time.Time) {
	limit := maxSeen
	if d.restarts {
		limit = maxSeenUnordered
	}
	for len(d.seen) > limit || len(d.seen) > 0 && int64(d.seen[0].at) < before.Unix() {
		d.seen = d.seen[1:]
	}
}

// recall finds how many fragments ago a segment last came. It is unchanged if another
// fragment has begun with the same content since, so that it is no step back.
func (d *Datagrams) recall(s seenSegment) (age uint32, seen, unchanged bool) {
	for _, earlier := range slices.Backward(d.seen) {
		if earlier.hash == s.hash {
			return d.fragments - earlier.fragment, true, unchanged
		}
		unchanged = unchanged || earlier.content == s.content
	}
	return 0, false, false
}

// drop gives up the waiting segments. New ones are remembered, since they too may come again.
func (d *Datagrams) drop(now time.Time) {
	for _, w := range d.waiting {
		if w.age == 0 {
			d.remember(fingerprint(w.octets), now)
		}
	}
	d.waiting = nil
}

// Requested drops the segments that wait, so that none joins the next answer.
func (d *Datagrams) Requested(now time.Time) {
	d.drop(now)
	d.asked = now
}

// Reset forgets the segments of a connection that has ended.
func (d *Datagrams) Reset() { *d = Datagrams{suspects: d.suspects} }
