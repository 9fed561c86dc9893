package session

import (
	"bytes"
	"hash/maphash"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
)

const (
	// A segment is in order if it is less than this far ahead of the one expected.
	maxAhead = 12
	// How many segments are remembered, to recognise their repeats.
	maxSeen = 256
)

// Datagrams puts the transport segments of one outstation back in order, and drops
// those that the network has repeated.
//
// A repeat equals an earlier segment. So does a new one whose values have not
// changed, once the sequence numbers have come round, but that one comes in order.
type Datagrams struct {
	seen   [maxSeen]seenSegment
	cursor uint8

	next      uint8 // the sequence number that is expected
	open      bool  // a fragment has begun
	first     uint8 // the number of the latest fragment's first segment
	firstHash uint64
	restarts  bool // the outstation numbers each fragment's segments from the same start
	early     map[uint8][]byte
}

type seenSegment struct {
	hash uint64
	at   int64 // Unix seconds
}

// Arrange takes in a segment, and passes to deliver the segments that are next in
// order. Segments are remembered for maxLate.
func (d *Datagrams) Arrange(segment []byte, now time.Time, maxLate time.Duration, deliver func([]byte)) (repeat bool) {
	if len(segment) == 0 {
		return false
	}
	header, hash := dnp3link.TransportHeader(segment[0]), maphash.Bytes(markSeed, segment)
	number := header.Sequence()
	inOrder := (number-d.next)%dnp3link.Sequences < maxAhead
	restarted := header.IsFirst() && number == d.first && hash != d.firstHash
	if !inOrder && (!restarted || !d.restarts) && d.hasSeen(hash, now.Add(-maxLate)) {
		return true
	}
	d.seen[d.cursor], d.cursor = seenSegment{hash, now.Unix()}, d.cursor+1

	switch {
	case header.IsFirst():
		d.first, d.firstHash, d.restarts = number, hash, restarted
	case d.open && number == d.next:
	case inOrder:
		if d.early == nil {
			d.early = map[uint8][]byte{}
		}
		d.early[number] = bytes.Clone(segment)
		return false
	default:
		return false // its fragment has been given up
	}
	for segment != nil {
		header = dnp3link.TransportHeader(segment[0])
		d.next, d.open = (header.Sequence()+1)%dnp3link.Sequences, !header.IsFinal()
		if deliver(segment); !d.open {
			d.early = nil
		}
		segment = d.early[d.next]
		delete(d.early, d.next)
	}
	return false
}

func (d *Datagrams) hasSeen(hash uint64, since time.Time) bool {
	for _, s := range d.seen {
		if s.hash == hash && s.at >= since.Unix() {
			return true
		}
	}
	return false
}

// Requested drops the segments that came early, so that none joins the next answer.
func (d *Datagrams) Requested() { d.early = nil }
