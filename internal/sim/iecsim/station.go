// Package iecsim is the controlled station's side of IEC 60870-5-101 and -104,
// for tests and simulated meters.
//
// A [Station] is the application: a [Handler] and queues of data to send. A
// [Server104], or a [Link] under [Unbalanced] or [Balanced], carries it on a
// simline connection. [RTU] is a ready-made handler.
package iecsim

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
)

// A Handler returns the replies to a request, which it may keep. Each
// connection calls it from its own goroutine.
type Handler func(request *asdu.ASDU) []asdu.ASDU

// Station is a controlled station above its link. Set its fields before use.
//
// An ASDU with too many objects is sent as several, and one with none is not
// sent. One that cannot be encoded is a bug in the caller, and panics.
type Station struct {
	Format asdu.Format
	Zone   *time.Location
	Handle Handler
	// Cyclic, if set, is asked for data when a class 2 poll finds none.
	Cyclic func() []asdu.ASDU

	quirks atomic.Pointer[Quirks]

	mu      sync.Mutex
	queues  [classes]queue
	owner   *reader       // the one connection that the queues go to
	changed chan struct{} // closed when there may be more to take
}

// Send queues data until a master has acknowledged it. Cyclic and background
// data is class 2, and the rest class 1. An end of initialization goes ahead of
// everything, replies included.
func (s *Station) Send(units ...asdu.ASDU) {
	for _, a := range units {
		c := class1
		switch {
		case a.Type == asdu.EndOfInitialization:
			c = urgent
		case a.Cause == asdu.Cyclic || a.Cause == asdu.Background:
			c = class2
		}
		s.enqueue(c, s.encode(a)...)
	}
}

// SendRaw queues any bytes as an ASDU of class 1.
func (s *Station) SendRaw(b []byte) { s.enqueue(class1, slices.Clone(b)) }

// Mirror returns request with another cause, as a confirmation is.
func Mirror(request *asdu.ASDU, cause asdu.Cause) asdu.ASDU {
	reply := request.Clone()
	reply.Cause = cause
	return reply
}

// Refuse returns the whole answer to a request that is turned down: its mirror
// with the negative bit.
func Refuse(request *asdu.ASDU, cause asdu.Cause) []asdu.ASDU {
	reply := Mirror(request, cause)
	reply.Negative = true
	return []asdu.ASDU{reply}
}

// answer returns the encoded replies to a request, and how late they come. It fails if the request is
// malformed or holds a value that the standard does not permit.
func (s *Station) answer(b []byte) ([][]byte, time.Duration, error) {
	var request asdu.ASDU
	if err := s.Format.Decode(&request, b, &asdu.Clock{Zone: s.Zone}); err != nil {
		return nil, 0, err
	}
	var scratch [256]byte
	if _, err := s.Format.Append(scratch[:0], &request, s.Zone); err != nil {
		return nil, 0, err
	}
	quirks := s.Quirks()
	if quirks.Passive {
		return nil, 0, nil
	}
	t, delay := request.Type, quirks.delay(request.Type)
	return s.encode(quirks.bend(t, s.Handle(&request))...), delay, nil
}

func (s *Station) encode(units ...asdu.ASDU) (encoded [][]byte) {
	add := func(a *asdu.ASDU) {
		b, err := s.Format.Append(make([]byte, 0, 64), a, s.Zone)
		if err != nil {
			panic("iecsim: " + err.Error())
		}
		encoded = append(encoded, b)
	}
	for _, a := range units {
		if !a.Type.Known() {
			add(&a)
			continue
		}
		for a.Objects = range slices.Chunk(a.Objects, max(s.Format.Capacity(a.Type, a.Sequence), 1)) {
			add(&a)
		}
	}
	return encoded
}
