package modbus

import (
	"context"
	"errors"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
)

// failed books an attempt that ended without a reply, and reports whether the
// unit is silent. Asked says that a request or a probe has left.
func (c *Client) failed(ctx context.Context, conn *line.Conn, err error, asked bool) (silent bool) {
	l := c.line
	silent = errors.Is(err, gridpoll.ErrTimeout) ||
		asked && ctx.Err() != nil && !c.broadcasts() && c.device.Abandoned(0, c.config.Timeout)
	if silent {
		l.wire.Count.Timeouts.Add(1)
	} else if !errors.Is(err, gridpoll.ErrBadReply) {
		return false
	}
	c.device.Failed(conn)
	return silent
}

// late books a unit's reply to a request that was given up.
func (l *Line) late(unit uint8) {
	l.wire.Count.LateReplies.Add(1)
	l.mu.Lock()
	defer l.mu.Unlock()
	if device := l.devices[unit]; device != nil {
		device.AnsweredLate()
	}
}
