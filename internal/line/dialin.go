package line

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/gridpoll/gridpoll/internal/fail"
)

// dialIn is the part of a line whose device dials us.
type dialIn struct {
	listener *listener
	who      identity
	stations *Stations                  // if who.byStation
	from     atomic.Pointer[netip.Addr] // of the latest connection

	mu        sync.Mutex         // orders arrivals; taken before the line's lock
	latest    uint64             // the number of the newest visit
	supersede context.CancelFunc // ends that visit's warm-up
	arrived   chan struct{}      // made by a waiter, and closed by the next arrival
}

var errDialledAgain = errors.New("the device has dialled again")

// checkDialIn checks a listen:// line, and enters it at its port.
func (l *Line) checkDialIn() error {
	if l.endpoint.Caller.Cert != "" && l.config.TLS == nil {
		return fail.Invalid("%s: cert= needs a TLS configuration", l.name)
	}
	if err := checkServerTLS(l.config.TLS); err != nil {
		return fail.Invalid("%s: %w", l.name, err)
	}
	if l.PerStation() {
		return nil
	}
	return l.expect(identity{Caller: l.endpoint.Caller}, nil)
}

// await opens the port if need be, and waits for the device.
func (l *Line) await() (*Conn, error) {
	in := l.dialIn
	ctx, cancel := context.WithTimeout(l.life, l.dialTimeout()+l.endpoint.Warmup)
	defer cancel()
	if err := in.listener.listen(ctx); err != nil {
		return nil, err
	}
	for {
		in.mu.Lock()
		conn := l.Current()
		if in.arrived == nil {
			in.arrived = make(chan struct{})
		}
		arrived := in.arrived
		in.mu.Unlock()
		if conn != nil {
			return conn, nil
		}
		select {
		case <-arrived:
		case <-ctx.Done():
			return nil, in.absent()
		}
	}
}

// absent names the latest stranger, which is often the device with a mistyped id.
func (in *dialIn) absent() error {
	const text = "the device has not dialled in"
	if stranger := in.listener.stranger.Load(); stranger != nil {
		return errors.New(text + "; the latest stranger on the port was " + stranger.err.Error())
	}
	return errors.New(text)
}

// arrive makes an identified connection the line's, in place of any older one.
func (l *Line) arrive(v *visit) {
	var p port = v.stream
	if secured, ok := v.stream.(*tls.Conn); ok {
		p = tlsPort{secured}
	}
	ctx, cancel := context.WithCancel(l.life)
	defer cancel()
	in := l.dialIn
	newest := l.makeWayFor(v, cancel) && l.Sleep(ctx, l.endpoint.Warmup) == nil

	in.mu.Lock()
	defer in.mu.Unlock()
	if !newest || ctx.Err() != nil {
		_ = p.Close()
		return
	}
	conn := newConn(l, p)
	conn.preload(v.received)
	if l.install(conn) == nil && in.arrived != nil {
		close(in.arrived)
		in.arrived = nil
	}
}

// makeWayFor ends the line's older connections, or reports that it has a newer one.
func (l *Line) makeWayFor(v *visit, supersede context.CancelFunc) bool {
	in := l.dialIn
	in.mu.Lock()
	defer in.mu.Unlock()
	if v.number < in.latest {
		return false
	}
	if in.supersede != nil {
		in.supersede()
	}
	in.latest, in.supersede = v.number, supersede
	in.from.Store(new(v.from))
	if old := l.Current(); old != nil {
		old.Break(fmt.Errorf("%w, from %v", errDialledAgain, v.from))
	}
	return true
}

// preload makes bytes that were read to identify the device its first input.
func (c *Conn) preload(received []byte) {
	if in := &c.input; len(received) > len(in.buf) {
		in.buf = make([]byte, len(received))
	}
	if len(received) > 0 {
		c.accept(copy(c.input.buf, received))
	}
}
