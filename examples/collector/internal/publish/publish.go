// Package publish stores readings and events in NATS JetStream.
//
// Readings wait in a bounded queue, since a newer one soon follows. An event is
// the only record of what happened, so the caller waits until it is stored.
package publish

import (
	"context"
	"errors"
	"log/slog"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/time/rate"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/poller"
)

const (
	ackTimeout = 5 * time.Second
	retryPause = 250 * time.Millisecond
)

// Config describes a [Publisher].
type Config struct {
	URL         string
	Credentials string // a .creds file, or ""
	Prefix      string // begins subjects, and the names of streams
	QueueBytes  int    // bounds the readings that wait to be stored
	Logger      *slog.Logger
}

// Publisher is safe for concurrent use.
type Publisher struct {
	config     Config
	conn       *nats.Conn
	js         jetstream.JetStream
	queue      *queue
	ids        eventIDs
	waiting    atomic.Int64 // events
	complaints rate.Sometimes
	stop       context.CancelFunc
	sender     sync.WaitGroup
}

// Connect returns even if NATS is away, and keeps trying to reach it.
func Connect(config Config) (*Publisher, error) {
	last := map[string]string{} // the cause of each warning since connecting; callbacks never overlap
	warn := func(what string) nats.ConnErrHandler {
		return func(_ *nats.Conn, err error) {
			if err != nil && err.Error() != last[what] {
				last[what] = err.Error()
				config.Logger.Warn(what, "error", err)
			}
		}
	}
	connected := func(c *nats.Conn) {
		clear(last)
		config.Logger.Info("connected to NATS", "server", c.ConnectedAddr())
	}
	refused := warn("NATS reports an error")
	options := []nats.Option{
		nats.Name("gridpoll collector"),
		nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(2 * retryPause), nats.PingInterval(ackTimeout), nats.FlusherTimeout(ackTimeout),
		nats.ReconnectBufSize(-1), // the queue is the only buffer
		nats.ConnectHandler(connected), nats.ReconnectHandler(connected),
		nats.DisconnectErrHandler(warn("lost NATS")), nats.ReconnectErrHandler(warn("cannot reach NATS")),
		nats.ErrorHandler(func(c *nats.Conn, _ *nats.Subscription, err error) { refused(c, err) }),
	}
	if config.Credentials != "" {
		options = append(options, nats.UserCredentials(config.Credentials))
	}
	conn, err := nats.Connect(config.URL, options...)
	if err != nil {
		return nil, withoutURL(err)
	}
	js, err := jetstream.New(conn, jetstream.WithPublishAsyncTimeout(ackTimeout), jetstream.WithDefaultTimeout(ackTimeout))
	if err != nil {
		conn.Close()
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	p := &Publisher{config: config, conn: conn, js: js, queue: newQueue(config.QueueBytes), stop: stop}
	p.complaints.Interval = time.Minute
	p.sender.Go(func() { p.send(ctx) })
	return p, nil
}

// withoutURL keeps a password in a mistyped URL out of the error.
func withoutURL(err error) error {
	if _, quotesURL := errors.AsType[*url.Error](err); quotesURL {
		return errors.New("the URL is malformed: use nats://host:4222 or tls://host:4222")
	}
	return err
}

// JetStream returns the connection, for other uses.
func (p *Publisher) JetStream() jetstream.JetStream { return p.js }

// Readings queues a poll, and does not block.
func (p *Publisher) Readings(model string, result poller.Result) error {
	data, err := record.Poll(model, result)
	if err != nil {
		return err
	}
	p.queue.push(message{p.subject(readings, result.Meter), pollID(result), data, len(result.Readings)})
	return nil
}

// Event returns nil once JetStream has stored the event. It keeps trying until
// ctx ends.
func (p *Publisher) Event(ctx context.Context, meter, model string, event meters.Event) error {
	data, err := record.Event(meter, model, event)
	if err != nil {
		return err
	}
	subject, id := p.subject(events, meter), p.ids.of(meter, event)
	p.waiting.Add(1)
	defer p.waiting.Add(-1)
	for {
		attempt, cancel := context.WithTimeout(ctx, ackTimeout)
		_, err := p.js.Publish(attempt, subject, data, jetstream.WithMsgID(id), jetstream.WithRetryAttempts(0))
		cancel()
		if err == nil {
			return nil
		}
		if err := p.mend(ctx, events, err); err != nil {
			return err
		}
	}
}

// mend prepares for another attempt after a failure. It fails only if ctx ends.
func (p *Publisher) mend(ctx context.Context, kind kind, cause error) error {
	if errors.Is(cause, jetstream.ErrNoStreamResponse) {
		if cause = p.createStream(ctx, kind); cause == nil {
			return nil
		}
	}
	if ctx.Err() == nil && p.conn.IsConnected() {
		p.complain(kind, cause)
	}
	select {
	case <-time.After(retryPause):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (p *Publisher) complain(kind kind, cause error) {
	p.complaints.Do(func() { p.config.Logger.Warn("JetStream does not store "+string(kind), "error", cause) })
}

// Stats is a Publisher's state.
type Stats struct {
	Connected       bool
	Stored, Dropped uint64 // single readings, not polls
	QueuedBytes     int
	EventsWaiting   int64
}

// Stats returns the present figures.
func (p *Publisher) Stats() Stats {
	stats := p.queue.stats()
	stats.Connected, stats.EventsWaiting = p.conn.IsConnected(), p.waiting.Load()
	return stats
}

// Close sends the queued readings until ctx ends, and drops the rest.
func (p *Publisher) Close(ctx context.Context) {
	defer context.AfterFunc(ctx, p.stop)()
	p.queue.close()
	p.sender.Wait()
	p.stop()
	p.conn.Close()
	if dropped := p.queue.dropAll(); dropped > 0 {
		p.config.Logger.Warn("readings were not stored before the stop", "readings", dropped)
	}
}
