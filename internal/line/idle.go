package line

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll"
)

var errIdle = errors.New("closed while idle")

// Hold keeps the idle option from closing the connection until release is called.
// It is for listeners, and for calls that wait without having the turn.
func (l *Line) Hold() (release func()) {
	l.holds.Add(1)
	return sync.OnceFunc(func() { l.holds.Add(-1) })
}

// ClosedIdle reports whether err ended a connection because of the idle option,
// which is no fault.
func ClosedIdle(err error) bool { return errors.Is(err, errIdle) }

// watchIdle needs the line's lock.
func (c *Conn) watchIdle() {
	if idle := c.line.endpoint.Idle; idle > 0 {
		c.idleTimer = time.AfterFunc(idle, c.closeIfIdle)
	}
}

func (c *Conn) closeIfIdle() {
	l := c.line
	left := c.idleLeft()
	if left <= 0 {
		if l.Acquire(l.life, Normal) != nil { // a call may be waiting for a slow reply
			return
		}
		if left = c.idleLeft(); left <= 0 && c.shut(fmt.Errorf("%w: %w", gridpoll.ErrDisconnected, errIdle)) {
			l.note(errIdle.Error(), nil)
		}
		l.Release()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if c.Err() == nil {
		c.idleTimer.Reset(left)
	}
}

func (c *Conn) idleLeft() time.Duration {
	if c.line.holds.Load() > 0 {
		return c.line.endpoint.Idle
	}
	return time.Until(c.IdleAt().Add(c.line.endpoint.Idle))
}
