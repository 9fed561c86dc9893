// Package mqtt publishes records to an MQTT broker, and keeps retained messages
// there in step with the fleet. docs/reference/mqtt.md describes the topics.
package mqtt

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/deliver"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
	"github.com/gridpoll/gridpoll/internal/backoff"
)

const (
	lookEvery = 250 * time.Millisecond
	// Another collector that shares the fleet may have written over a status.
	repeatEvery = 5 * time.Minute
)

var redial = backoff.Doubling{First: 250 * time.Millisecond, Max: 5 * time.Second}

// Output is a [deliver.Output].
type Output struct {
	config   Config
	fleet    func() []status.Meter
	retained retained // run's alone, and Close's after it
	stop     context.CancelFunc
	stopped  chan struct{}

	mu      sync.Mutex
	session *session // nil while there is no connection
	cause   error    // of that
}

// New returns an output that connects, and connects again, by itself.
func New(config Config, fleet func() []status.Meter) *Output {
	ctx, stop := context.WithCancel(context.Background())
	o := &Output{
		config: config, fleet: fleet, retained: retained{config: config, meters: map[string]*retainedMeter{}},
		stop: stop, stopped: make(chan struct{}), cause: errors.New("not connected yet"),
	}
	go o.run(ctx)
	return o
}

func (o *Output) run(ctx context.Context) {
	defer close(o.stopped)
	log := o.config.Logger.With("broker", o.config.Broker.Host)
	var pause time.Duration
	for logged := ""; ; {
		s, err := dial(ctx, o.config)
		if err == nil {
			log.Info("connected to MQTT")
			o.set(s, nil)
			began := time.Now()
			if err = o.mirror(ctx, s); ctx.Err() != nil {
				return // Close ends the session
			}
			s.close()
			if logged = ""; time.Since(began) > redial.Max {
				pause = 0
			}
		}
		o.set(nil, fmt.Errorf("the broker %s: %w", o.config.Broker.Host, err))
		if err.Error() != logged && ctx.Err() == nil {
			logged = err.Error()
			log.Warn("no connection to MQTT", "error", err)
		}
		pause = redial.After(pause)
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
	}
}

// mirror publishes the retained messages, then their changes, until the session
// ends. A broker that has restarted may have none of them.
func (o *Output) mirror(ctx context.Context, s *session) error {
	o.retained.forget()
	messages := []message{{o.config.collectorTopic(), online, true}}
	for repeated := time.Now(); ; messages = nil {
		if time.Since(repeated) > repeatEvery {
			repeated = time.Now()
			o.retained.repeatStatus()
		}
		began := time.Now()
		messages = append(messages, o.retained.changes(o.fleet())...)
		pause := max(lookEvery, 20*time.Since(began)) // a large fleet is looked at less often
		if _, err := s.publish(ctx, messages); err != nil {
			return err
		}
		select {
		case <-time.After(pause):
		case <-s.life.Done():
			return context.Cause(s.life)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (o *Output) set(s *session, cause error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.session, o.cause = s, cause
}

func (o *Output) current() (*session, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.session, o.cause
}

// Connected reports whether there is a connection to the broker.
func (o *Output) Connected() bool {
	s, _ := o.current()
	return s != nil
}

// Write implements [deliver.Output].
func (o *Output) Write(ctx context.Context, batch []record.Record) (done int, err error) {
	s, err := o.current()
	if err != nil {
		return 0, err
	}
	messages := make([]message, 0, len(batch))
	for _, r := range batch {
		payload, err := r.MessageWithID()
		if err != nil && len(messages) == 0 {
			return 0, fmt.Errorf("%w: %w", deliver.ErrUnfit, err)
		} else if err != nil {
			break
		}
		messages = append(messages, message{topic: o.config.meterTopic(r.Meter, string(r.Kind)), payload: string(payload)})
	}
	return s.publish(ctx, messages)
}

// Close says that the meters and the collector are offline, since a clean
// disconnect withdraws the last will.
func (o *Output) Close(ctx context.Context) {
	o.stop()
	<-o.stopped
	if s, _ := o.current(); s != nil {
		farewell := append(o.retained.farewell(), message{o.config.collectorTopic(), offline, true})
		if _, err := s.publish(ctx, farewell); err == nil {
			s.close()
		} // else the program's end breaks the connection, and the will is published
	}
}
