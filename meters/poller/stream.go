package poller

import (
	"context"
	"errors"
	"time"

	"github.com/gridpoll/gridpoll/internal/gate"
	"github.com/gridpoll/gridpoll/meters"
)

// A poll can open the connection on which events are waiting. An EventSource
// does not say when it is listening, so a poll leaves a new stream this long.
const streamHeadStart = 100 * time.Millisecond

var errStreamEnded = errors.New("the event stream ended without a cause")

// stream is a member's events. It is suspended while the meter is offline beside
// live ones, since it would keep calling the meter on their wire. Only Add, and
// after it the member's polls, start and suspend it.
type stream struct {
	member *member
	source meters.EventSource
	stop   context.CancelFunc // nil while suspended
	turn   gate.Gate          // a suspended run keeps it until its handler returns
}

func newStream(m *member, source meters.EventSource) *stream {
	return &stream{member: m, source: source, turn: gate.New()}
}

// start needs a hold on the member.
func (s *stream) start() {
	ctx, stop := context.WithCancel(s.member.life)
	s.stop = stop
	s.member.hold()
	started := make(chan struct{})
	go func() {
		defer s.member.release()
		close(started)
		if s.turn.Enter(ctx) == nil {
			s.run(ctx)
			s.turn.Leave()
		}
	}()
	<-started
}

// suspend and resume do nothing for a member without a stream.
func (s *stream) suspend() {
	if s != nil && s.stop != nil {
		s.stop()
		s.stop = nil
	}
}

func (s *stream) resume() {
	if s != nil && s.stop == nil {
		s.start()
		sleep(s.member.life, streamHeadStart)
	}
}

// run keeps the events flowing until ctx ends.
func (s *stream) run(ctx context.Context) {
	m := s.member
	config, name := &m.poller.config, m.health.Meter
	for pause := time.Duration(0); ctx.Err() == nil; sleep(ctx, pause) {
		refused := false
		err := s.source.Events(ctx, func(event meters.Event) error {
			err := config.OnEvent(m.life, name, event)
			if refused = err != nil; !refused {
				pause = 0
				m.count(&m.health.Events)
			}
			return err
		})
		if ctx.Err() != nil || errors.Is(err, errors.ErrUnsupported) && !refused {
			return
		}
		if err == nil {
			err = errStreamEnded
		}
		m.count(&m.health.EventErrors)
		if config.OnEventError != nil {
			config.OnEventError(m.life, name, err)
		}
		pause = m.longer(pause)
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
