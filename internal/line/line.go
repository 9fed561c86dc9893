// Package line carries frames to devices, for every protocol.
//
// A [Line] is one wire or socket. It connects when first used and again after
// a break, and callers take turns on it. A request-and-reply protocol does:
//
//	conn, err := l.Begin(ctx, line.Normal) // connect and take a turn
//	defer l.Release()
//	conn.Settle(ctx, gap, timeout, framer, onLate) // drop stale input
//	conn.Write(ctx, request)
//	reply, err := conn.ReadFrame(ctx, conn.Deadline(timeout, replySize), framer)
//
// A full-duplex protocol calls [Line.Connect] and reads in a goroutine of its
// own, with [Line.Acquire] and [Line.Release] where it needs turns.
//
// The line counts bytes, bad frames and reconnects. Only a protocol knows what
// a request, a time-out or a late reply is, so it adds those to [Line.Count].
package line

import (
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// Config is what a protocol package passes on from its own Config.
type Config struct {
	// Protocol names the protocol in errors and traces.
	Protocol string
	// MaxFrame is the protocol's longest frame. It sizes the receive buffer.
	MaxFrame int
	// Dial replaces the built-in dialling. The endpoint may then be empty; if
	// given, its options still apply, and tls:// runs TLS over what Dial returns.
	Dial func(context.Context) (io.ReadWriteCloser, error)
	// DialTimeout bounds one attempt, TLS handshake included. Zero: 10 s.
	DialTimeout time.Duration
	// DeadPath says when a silent connection is replaced.
	DeadPath DeadPath
	// Datagrams says whether and how the protocol runs on udp://.
	Datagrams Datagrams
	// Stations, if not nil, tells apart the devices that dial one listen:// port.
	Stations *Stations
	// Heartbeat is for a protocol whose framer cannot skip noise. On listen://, it
	// returns how many leading bytes are a heartbeat that the endpoint does not name.
	Heartbeat func(received []byte) int
	// BeginsFrame, if not nil, tells a frame that follows a modem's id at once, and
	// begins like text, from the rest of a longer id.
	BeginsFrame func(received []byte) bool
	// OnConnect, if not nil, gets each new connection before any caller does. One may
	// open while no call waits for it. OnConnect must not block or close the line.
	OnConnect func(*Conn)
	TLS       *tls.Config
	Logger    *slog.Logger
}

// Line is one wire or socket. It is safe for concurrent use.
type Line struct {
	// Count holds the line's counters.
	Count Counters

	endpoint Endpoint
	name     string
	config   Config
	life     context.Context // ends on Close
	end      context.CancelFunc
	turns    turns
	dialer   dialer

	mu         sync.Mutex // orders Close against a finishing dial
	conn       atomic.Pointer[Conn]
	generation atomic.Uint64
	silence    silence
	holds      atomic.Int32 // see Hold

	reach   Reach    // of the line itself
	reaches []*Reach // of its devices; under mu

	dialIn   *dialIn          // nil unless the device dials us
	stations map[uint16]*Line // see Station; under mu

	concealUntil atomic.Pointer[time.Time] // a terminal server carries late bytes over to the next connection
}

// Counters are the live form of [gridpoll.Stats].
type Counters struct {
	Requests, Timeouts, BadFrames, LateReplies atomic.Uint64

	reconnects, sent, received atomic.Uint64
}

// New checks the endpoint and does no I/O. Close the line even if it is never
// used: on listen:// it holds its device's place at the port.
func New(endpoint string, config Config) (*Line, error) {
	l := &Line{name: "custom line", config: config, turns: newTurns()}
	if endpoint != "" || config.Dial == nil {
		var err error
		if l.endpoint, err = Parse(endpoint); err != nil {
			return nil, err
		}
		l.name = l.endpoint.Wire()
	}
	listens := l.endpoint.Scheme == Listen && config.Dial == nil
	if config.TLS != nil && l.endpoint.Scheme != TLS && !listens {
		return nil, fail.Invalid("a TLS configuration needs a tls:// endpoint or a listen:// port, not %s", l.name)
	}
	if l.endpoint.IsDatagram() && config.Datagrams == NoDatagrams {
		return nil, fail.Invalid("%s cannot run on %s: use tcp://", config.Protocol, l.name)
	}
	l.life, l.end = context.WithCancel(context.Background())
	if listens {
		if err := l.checkDialIn(); err != nil {
			l.end()
			return nil, err
		}
	}
	return l, nil
}

// Endpoint returns the parsed endpoint, which is zero for a custom line.
func (l *Line) Endpoint() Endpoint { return l.endpoint }

// String names the line.
func (l *Line) String() string { return l.name }

// Life returns a context that ends when the line is closed.
func (l *Line) Life() context.Context { return l.life }

// Generation changes each time that a connection is lost.
func (l *Line) Generation() uint64 { return l.generation.Load() }

// Wrap makes err the failure of op on the device at address. Nil stays nil.
func (l *Line) Wrap(address uint16, op string, err error) error {
	if err == nil {
		return nil
	}
	return &gridpoll.Error{Protocol: l.config.Protocol, Endpoint: l.name, Address: address, Op: op, Err: err}
}

// Stats returns the counters, those of its stations' lines included.
func (l *Line) Stats() gridpoll.Stats {
	stats := gridpoll.Stats{
		Requests:      l.Count.Requests.Load(),
		Timeouts:      l.Count.Timeouts.Load(),
		BadFrames:     l.Count.BadFrames.Load(),
		LateReplies:   l.Count.LateReplies.Load(),
		Reconnects:    l.Count.reconnects.Load(),
		BytesSent:     l.Count.sent.Load(),
		BytesReceived: l.Count.received.Load(),
	}
	if l.dialIn != nil {
		stats.Strangers = l.dialIn.listener.strangers.Load()
	}
	for _, station := range l.stationLines() {
		stats = Sum(stats, station.Stats())
	}
	return stats
}

// Sum adds up the counters of two lines.
func Sum(a, b gridpoll.Stats) gridpoll.Stats {
	return gridpoll.Stats{
		Requests:      a.Requests + b.Requests,
		Timeouts:      a.Timeouts + b.Timeouts,
		BadFrames:     a.BadFrames + b.BadFrames,
		LateReplies:   a.LateReplies + b.LateReplies,
		Reconnects:    a.Reconnects + b.Reconnects,
		BytesSent:     a.BytesSent + b.BytesSent,
		BytesReceived: a.BytesReceived + b.BytesReceived,
		Strangers:     max(a.Strangers, b.Strangers), // each gives its port's count
	}
}

// Close ends the line for good, and returns once its port is free. Blocked calls
// return [gridpoll.ErrClosed].
func (l *Line) Close() error {
	l.mu.Lock()
	l.end()
	l.setDown(gridpoll.ErrClosed)
	attempt := l.dialer.attempt
	l.mu.Unlock()
	if conn := l.conn.Load(); conn != nil {
		conn.shut(gridpoll.ErrClosed)
		<-conn.done // a reader may have been first
	}
	if attempt != nil && l.config.Dial == nil { // a user's Dial may not heed its context
		<-attempt.done
	}
	for _, station := range l.stationLines() {
		_ = station.Close() // never fails
	}
	if l.dialIn != nil {
		l.dialIn.listener.forget(l)
	}
	return nil
}

// Sleep waits for d, or until ctx ends or the line is closed.
func (l *Line) Sleep(ctx context.Context, d time.Duration) error {
	if d <= 0 {
		return nil
	}
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-l.life.Done():
		return gridpoll.ErrClosed
	}
}

// ended returns why a call under ctx cannot start, or nil.
func (l *Line) ended(ctx context.Context) error {
	if l.life.Err() != nil {
		return gridpoll.ErrClosed
	}
	return ctx.Err()
}
