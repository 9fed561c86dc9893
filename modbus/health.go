package modbus

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
)

// After this many requests in a row without a usable reply, a socket is redialled:
// its path may have died without a word.
const maxFailures = 4

// device is what the clients of one unit share.
type device struct {
	*line.Device
	// abandoned is when a caller first stopped waiting for the unit, if it has not
	// been heard since. It belongs to whoever has the turn.
	abandoned time.Time
}

// overdue notes that a caller has stopped waiting, and reports whether the unit
// has by now been silent for timeout. Without it, callers whose deadlines are
// shorter than that would never find a unit or a socket dead.
func (d *device) overdue(timeout time.Duration) bool {
	if d.abandoned.IsZero() {
		d.abandoned = time.Now()
	}
	return time.Since(d.abandoned) >= timeout
}

func (c *Client) answered() {
	c.line.failures, c.device.abandoned = 0, time.Time{}
	c.device.Answered()
}

// failed books an attempt that ended without a reply, and reports whether the
// unit is silent. Asked says that a request or a probe has left.
func (c *Client) failed(ctx context.Context, conn *line.Conn, err error, asked bool) (silent bool) {
	l := c.line
	silent = errors.Is(err, gridpoll.ErrTimeout) ||
		asked && ctx.Err() != nil && !c.broadcasts() && c.device.overdue(c.config.Timeout)
	if silent {
		l.wire.Count.Timeouts.Add(1)
	} else if !errors.Is(err, gridpoll.ErrBadReply) {
		return false
	}
	if l.failures++; l.failures >= maxFailures && l.wire.Endpoint().IsSocket() {
		l.failures = 0
		conn.Break(fmt.Errorf("%d requests in a row got no usable reply", maxFailures))
	}
	return silent
}

// late books a unit's reply to a request that was given up.
func (l *Line) late(unit uint8) {
	l.wire.Count.LateReplies.Add(1)
	l.mu.Lock()
	defer l.mu.Unlock()
	if device := l.devices[unit]; device != nil {
		device.abandoned = time.Time{}
	}
}
