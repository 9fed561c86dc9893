// Package publish is the output to NATS JetStream.
package publish

import (
	"context"
	"errors"
	"log/slog"
	"net/url"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	ackTimeout  = 5 * time.Second
	redialPause = 500 * time.Millisecond
)

// Config describes a [Publisher].
type Config struct {
	URL           string
	Credentials   string // a .creds file, or ""
	CA, Cert, Key string // PEM files, or ""
	Prefix        string // begins subjects, and the names of streams
	Logger        *slog.Logger
}

// Publisher is safe for concurrent use.
type Publisher struct {
	config   Config
	stop     context.CancelFunc
	keeper   sync.WaitGroup
	creating sync.Mutex // a stream

	mu       sync.Mutex
	js       jetstream.JetStream
	warnings map[string]string // the cause of each since connecting
	askFrom  time.Time         // for max_payload
	askPause time.Duration
}

// Connect returns even if NATS is away, and keeps trying to reach it.
func Connect(config Config) (*Publisher, error) {
	p := &Publisher{config: config, warnings: map[string]string{}}
	closed, err := p.dial()
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	p.stop = stop
	p.keeper.Go(func() { p.keep(ctx, closed) })
	return p, nil
}

// dial replaces the connection, and returns a channel that is closed with it.
func (p *Publisher) dial() (<-chan struct{}, error) {
	closed := make(chan struct{})
	options := []nats.Option{
		nats.Name("gridpoll collector"),
		nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(redialPause), nats.PingInterval(ackTimeout), nats.FlusherTimeout(ackTimeout),
		nats.ReconnectBufSize(-1), // records wait with the caller
		nats.ConnectHandler(p.connected), nats.ReconnectHandler(p.connected),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) { p.warn("lost NATS", err) }),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) { p.warn("cannot reach NATS", err) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { p.warn("NATS reports an error", err) }),
		nats.ClosedHandler(func(*nats.Conn) { close(closed) }),
	}
	if p.config.Credentials != "" {
		options = append(options, nats.UserCredentials(p.config.Credentials))
	}
	if p.config.CA != "" {
		options = append(options, nats.RootCAs(p.config.CA))
	}
	if p.config.Cert != "" {
		options = append(options, nats.ClientCert(p.config.Cert, p.config.Key))
	}
	conn, err := nats.Connect(p.config.URL, options...)
	if err != nil {
		return nil, withoutURL(err)
	}
	js, err := jetstream.New(conn, jetstream.WithPublishAsyncTimeout(ackTimeout), jetstream.WithDefaultTimeout(ackTimeout))
	if err != nil {
		conn.Close()
		return nil, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.js = js
	return closed, nil
}

// keep dials again whenever the client library gives a connection up, which it
// does after any error from the server that it does not know.
func (p *Publisher) keep(ctx context.Context, closed <-chan struct{}) {
	for {
		select {
		case <-closed:
			p.warn("NATS has closed the connection", p.JetStream().Conn().LastError())
		case <-ctx.Done():
			return
		}
		select {
		case <-time.After(redialPause):
		case <-ctx.Done():
			return
		}
		if next, err := p.dial(); err == nil {
			closed = next
		} else {
			p.warn("cannot reach NATS", err)
		}
	}
}

func (p *Publisher) connected(conn *nats.Conn) {
	p.mu.Lock()
	clear(p.warnings)
	p.mu.Unlock()
	p.config.Logger.Info("connected to NATS", "server", conn.ConnectedAddr())
}

// warn logs a cause once in each outage.
func (p *Publisher) warn(what string, err error) {
	if err == nil {
		return
	}
	p.mu.Lock()
	repeated := p.warnings[what] == err.Error()
	p.warnings[what] = err.Error()
	p.mu.Unlock()
	if !repeated {
		p.config.Logger.Warn(what, "error", err)
	}
}

// withoutURL keeps a password in a mistyped URL out of the error.
func withoutURL(err error) error {
	if _, quotesURL := errors.AsType[*url.Error](err); quotesURL {
		return errors.New("the URL is malformed: use nats://host:4222 or tls://host:4222")
	}
	return err
}

// JetStream returns the present connection, for other uses.
func (p *Publisher) JetStream() jetstream.JetStream {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.js
}

// Connected reports whether a server is reached.
func (p *Publisher) Connected() bool { return p.JetStream().Conn().IsConnected() }

// Close hangs up.
func (p *Publisher) Close(context.Context) {
	p.stop()
	p.keeper.Wait()
	p.JetStream().Conn().Close()
}
