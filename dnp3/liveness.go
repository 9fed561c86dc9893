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
	s.waited = 0
	if !s.alive {
		s.alive = true
		s.line.liveness.answering++
	}
}

// abandoned records a wait that its caller ended. Such waits add up to time-outs,
// or callers with short deadlines would never find a dead path or outstation.
func (s *station) abandoned(waited, timeout time.Duration) {
	if s.waited += max(waited, 0); s.waited >= timeout {
		s.waited = 0
		s.health.Missed(timeout)
		s.timedOut()
	}
}

// timedOut records an unanswered request, and drops a socket that seems dead.
func (s *station) timedOut() {
	l := s.line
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
