package line

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/backoff"
	"github.com/gridpoll/gridpoll/internal/gate"
)

var redialPause = backoff.Doubling{First: 20 * time.Millisecond, Max: 2 * time.Second}

// dialer spaces out the attempts to connect.
type dialer struct {
	gate    gate.Gate               // held while waiting and dialling; guards the rest
	failure atomic.Pointer[failure] // of the latest attempt; nil if it succeeded
	last    time.Time               // when the latest attempt ended
	pause   time.Duration           // from then until the next
}

type failure struct{ err error }

func newDialer() dialer { return dialer{gate: gate.New()} }

// Current returns the open connection, or nil.
func (l *Line) Current() *Conn {
	if conn := l.conn.Load(); conn != nil && conn.Err() == nil {
		return conn
	}
	return nil
}

// Connect returns the open connection. If there is none, it waits out the
// back-off and makes one attempt, whose result concurrent callers share. So a
// loop around Connect does not spin.
func (l *Line) Connect(ctx context.Context) (*Conn, error) {
	if conn := l.Current(); conn != nil {
		return conn, nil
	}
	if err := l.ended(ctx); err != nil {
		return nil, err
	}
	d := &l.dialer
	before := d.failure.Load()
	if d.gate.EnterWhile(ctx, l.life) != nil {
		if l.life.Err() != nil {
			return nil, gridpoll.ErrClosed
		}
		return nil, d.explain(ctx.Err())
	}
	defer d.gate.Leave()
	if conn := l.Current(); conn != nil {
		return conn, nil
	}
	if latest := d.failure.Load(); latest != nil && latest != before {
		return nil, latest.err
	}
	if old := l.conn.Load(); old != nil && old.worked.Swap(false) {
		d.pause = 0 // a peer that accepts and hangs up unheard does not get here
	}
	if err := l.Sleep(ctx, time.Until(d.last.Add(d.pause))); err != nil {
		return nil, d.explain(err)
	}
	return l.attempt(ctx)
}

func (l *Line) attempt(ctx context.Context) (*Conn, error) {
	d := &l.dialer
	port, err := l.dial(ctx)
	d.last = time.Now()
	d.pause = backoff.Jitter(redialPause.After(d.pause))
	if err != nil {
		if ended := l.ended(ctx); ended != nil {
			return nil, fmt.Errorf("connecting: %w", ended)
		}
		err = fmt.Errorf("%w: %w", gridpoll.ErrDisconnected, err)
		d.failure.Store(&failure{err})
		l.note("connect failed", err)
		return nil, err
	}
	d.failure.Store(nil)

	l.mu.Lock()
	defer l.mu.Unlock()
	if l.life.Err() != nil {
		_ = port.Close()
		return nil, gridpoll.ErrClosed
	}
	conn := newConn(l, port)
	if l.conn.Swap(conn) != nil {
		l.Count.reconnects.Add(1)
	}
	l.note("connected", nil)
	return conn, nil
}

// explain adds why the line is down to the error that ended a wait for it.
func (d *dialer) explain(err error) error {
	if latest := d.failure.Load(); latest != nil {
		return fmt.Errorf("%w (%w)", err, latest.err)
	}
	return err
}
