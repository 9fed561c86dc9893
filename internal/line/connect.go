package line

import (
	"context"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/backoff"
)

var redialPause = backoff.Doubling{First: 20 * time.Millisecond, Max: 2 * time.Second}

// A connection that stays deaf is kept for at most this long, so that a path
// that has really died is replaced in good time.
const maxPatience = time.Minute

// dialer spaces out the attempts to connect. The line's lock guards it.
type dialer struct {
	attempt  *attempt      // the one under way, or nil
	failure  error         // of the latest attempt; nil if it succeeded
	last     time.Time     // when the latest attempt ended
	pause    time.Duration // from then until the next
	patience time.Duration // how long a connection that has brought no answer is kept
}

// attempt is one try at connecting. It has a goroutine of its own, so that it
// outlives the call that began it.
type attempt struct {
	done chan struct{} // closed once the rest is set
	conn *Conn
	err  error
}

type failure struct{ err error }

// Current returns the open connection, or nil.
func (l *Line) Current() *Conn {
	if conn := l.conn.Load(); conn != nil && conn.Err() == nil {
		return conn
	}
	return nil
}

// Connect returns the open connection. If there is none, it waits out the
// back-off and one attempt, whose result concurrent callers share. So a loop
// around Connect does not spin. The attempt goes on if ctx ends.
func (l *Line) Connect(ctx context.Context) (*Conn, error) {
	if conn := l.Current(); conn != nil {
		return conn, nil
	}
	l.mu.Lock()
	conn, err := l.Current(), l.ended(ctx)
	if conn == nil && err == nil && l.dialer.attempt == nil {
		l.beginAttempt()
	}
	a := l.dialer.attempt
	l.mu.Unlock()
	switch {
	case err != nil:
		return nil, err
	case conn != nil:
		return conn, nil
	}
	select {
	case <-a.done:
		return a.conn, a.err
	case <-l.life.Done():
		return nil, gridpoll.ErrClosed
	case <-ctx.Done():
		return nil, l.explain(ctx.Err())
	}
}

// beginAttempt needs the line's lock.
func (l *Line) beginAttempt() {
	d, a := &l.dialer, &attempt{done: make(chan struct{})}
	d.attempt = a
	pause := time.Until(d.last.Add(d.pause))
	go func() {
		a.conn, a.err = l.open(pause)
		l.endAttempt(a)
	}()
}

func (l *Line) open(pause time.Duration) (*Conn, error) {
	if l.dialIn != nil && l.dialIn.listener.open.Load() {
		pause = 0 // the device sets the pace
	}
	if err := l.Sleep(l.life, pause); err != nil {
		return nil, err
	}
	if l.dialIn != nil {
		return l.await()
	}
	if old := l.conn.Load(); old != nil && l.endpoint.Scheme == Serial {
		<-old.done // a port opens only once
	}
	p, err := l.dial()
	if err != nil {
		return nil, err
	}
	if err := l.Sleep(l.life, l.endpoint.Warmup); err != nil {
		_ = p.Close()
		return nil, err
	}
	conn := newConn(l, p)
	if err := l.install(conn); err != nil {
		return nil, err
	}
	return conn, nil
}

func (l *Line) endAttempt(a *attempt) {
	l.mu.Lock()
	failed := a.err != nil && l.life.Err() == nil
	switch {
	case failed:
		a.err = fmt.Errorf("%w: %w", gridpoll.ErrDisconnected, a.err)
		if l.Current() == nil {
			l.setDown(a.err)
		}
	case a.err != nil:
		a.err = gridpoll.ErrClosed
	}
	d := &l.dialer
	d.failure, d.last, d.pause = a.err, time.Now(), backoff.Jitter(redialPause.After(d.pause))
	d.attempt = nil
	l.mu.Unlock()
	if failed {
		l.note("connect failed", a.err)
	}
	close(a.done)
}

// install makes conn the line's connection, unless the line is closed.
func (l *Line) install(conn *Conn) error {
	l.note("connected", nil)
	if l.config.OnConnect != nil {
		l.config.OnConnect(conn)
	}
	if !l.publish(conn) {
		conn.shut(gridpoll.ErrClosed)
		return gridpoll.ErrClosed
	}
	return nil
}

func (l *Line) publish(conn *Conn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.life.Err() != nil {
		return false
	}
	if l.conn.Swap(conn) != nil {
		l.Count.reconnects.Add(1)
	}
	if conn.Err() == nil { // a reader that OnConnect started may have met the end already
		l.dialer.failure = nil
		l.setUp()
		conn.watchIdle()
	}
	return true
}

// explain adds why the line is down to the error that ended a wait for it.
func (l *Line) explain(err error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.dialer.failure != nil {
		return fmt.Errorf("%w (%w)", err, l.dialer.failure)
	}
	return fmt.Errorf("connecting: %w", err)
}

// GiveUp breaks a connection that seems deaf, unless it is too young to tell.
// Some devices ignore requests for a while after each connect, so a connection
// that brings no answer is kept twice as long as the one before it.
func (c *Conn) GiveUp(cause error) {
	l, age := c.line, time.Since(c.opened)
	l.mu.Lock()
	due := c.Err() == nil && (c.proven() || age >= l.dialer.patience)
	if due {
		l.dialer.patience = min(2*age, maxPatience)
	}
	l.mu.Unlock()
	if due {
		c.Break(cause)
	}
}

// proven reports whether requests have got through. A device may greet us while it
// is still deaf, so any frame will do only where no [Device] reports answers.
func (c *Conn) proven() bool {
	return c.answered.Load() || c.line.config.DeadPath.Failures == 0 && c.worked.Load()
}
