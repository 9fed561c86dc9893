package master

import (
	"errors"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
)

// opendnp3 keeps only the last of the fragments that reach it before it has noticed
// the end of its own transmission. On a fast network that can be a confirmation and
// the request behind it, and the confirmed events then come again. So such a request
// waits for the link's status, which is answered only after that transmission.
const (
	// An outstation has noticed the end of its transmission by then.
	barrierWithin = 250 * time.Millisecond
	// An outstation that ignores this many status requests in a row gets no more.
	maxBarrierMisses = 2
)

// errBarrier means that a request was not sent, because it must wait for the link's status.
var errBarrier = errors.New("a confirmation has only just been sent")

type barrier struct {
	needed bool // events have been confirmed since the outstation's latest frame
	misses int
}

// needsBarrier needs the lock.
func (s *Station) needsBarrier() bool {
	return s.barrier.needed && s.barrier.misses < maxBarrierMisses && !s.wire.halfDuplex &&
		s.wire.line.Endpoint().IsSocket() && time.Since(s.report.lastFrame) < barrierWithin
}

// awaitBarrier leaves a failure for the request to find.
func (t *Turn) awaitBarrier() {
	s := t.station
	options, optional := t.briefly(t.options.Timeout / 4)
	err := t.write(dnp3link.RequestStatus, nil, 0, false)
	if err == nil {
		_, err = t.awaitLink(false)
	}
	t.options, t.optional, t.behindBarrier = options, optional, true
	s.wire.mu.Lock()
	defer s.wire.mu.Unlock()
	if err == nil {
		s.barrier.misses = 0
	} else if t.ctx.Err() == nil && t.conn.Err() == nil {
		s.barrier.misses++
	}
}
