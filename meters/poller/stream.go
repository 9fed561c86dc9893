package poller

import (
	"errors"
	"time"

	"github.com/gridpoll/gridpoll/meters"
)

// A poll can open the connection on which events are waiting. An EventSource
// does not say when it is listening, so the first poll leaves it this long.
const streamHeadStart = 100 * time.Millisecond

var errStreamEnded = errors.New("the event stream ended without a cause")

// startStream is called before the member has any jobs.
func (m *member) startStream(source meters.EventSource) {
	m.hold()
	started := make(chan struct{})
	go func() {
		defer m.release()
		close(started)
		m.stream(source)
	}()
	<-started
	m.restUntil = time.Now().Add(streamHeadStart)
}

// stream keeps the meter's events flowing until it is removed.
func (m *member) stream(source meters.EventSource) {
	config, name := &m.poller.config, m.health.Meter
	var pause time.Duration
	for {
		refused := false
		err := source.Events(m.life, func(event meters.Event) error {
			err := config.OnEvent(m.life, name, event)
			if refused = err != nil; !refused {
				pause = 0
				m.count(&m.health.Events)
			}
			return err
		})
		if m.life.Err() != nil || errors.Is(err, errors.ErrUnsupported) && !refused {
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
		select {
		case <-time.After(pause):
		case <-m.life.Done():
			return
		}
	}
}

func (m *member) count(counter *uint64) {
	m.wire.mu.Lock()
	defer m.wire.mu.Unlock()
	*counter++
}
