package dnp3

import (
	"errors"
	"time"

	"github.com/gridpoll/gridpoll/internal/line"
)

// A socket is given up after this many time-outs with nothing received. While
// other outstations on it still count as answering, the silence must last too.
const (
	deadPathTimeouts = 3
	deadPathSilence  = 30 * time.Second
)

// liveness finds a path that died without a word, and tells it from one dead
// outstation among living ones.
type liveness struct {
	timeouts  int       // since the latest frame
	since     time.Time // the first of them
	answering int       // stations that are alive
}

// answering records an answer that came in time.
func (s *station) answering() {
	s.health.Answered()
	if !s.alive {
		s.alive = true
		s.line.liveness.answering++
	}
}

// timedOut records an unanswered request, and drops a socket that seems dead.
func (s *station) timedOut() {
	l := s.line
	l.wire.Count.Timeouts.Add(1)
	s.assembler.Reset()
	if s.alive {
		s.alive = false
		l.liveness.answering--
	}
	if l.liveness.timeouts++; l.liveness.timeouts == 1 {
		l.liveness.since = time.Now()
	}
	if l.liveness.timeouts < deadPathTimeouts || l.wire.Endpoint().Scheme == line.Serial {
		return
	}
	if l.liveness.answering == 0 || time.Since(l.liveness.since) > deadPathSilence {
		l.conn.Break(errors.New("nothing answers on this connection"))
	}
}
