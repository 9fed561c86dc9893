package modbus

import (
	"context"
	"errors"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// outcome is what an attempt shows besides its reply.
type outcome struct {
	sent   bool // the request may have reached the unit
	silent bool // the unit has had its time, and has not answered
}

// read makes attempts until one is answered or the retries are used up.
func (c *Client) read(ctx context.Context, r *request, dst []byte) ([]byte, error) {
	silent := false
	var redialUntil time.Time // a line that breaks under the call has a time-out to come back
	for retries := c.config.Retries; ; {
		conn, err := c.beginRead(ctx)
		if err == nil {
			var result outcome
			if dst, result, err = c.attempt(ctx, conn, r, dst); err == nil {
				return dst, nil
			}
			silent = silent || result.silent
			broken := errors.Is(err, gridpoll.ErrDisconnected)
			if broken {
				redialUntil = time.Now().Add(c.config.Timeout)
			}
			if retries > 0 && (broken || errors.Is(err, gridpoll.ErrTimeout) && !c.device.Silent()) {
				retries--
				continue
			}
		} else if errors.Is(err, gridpoll.ErrDisconnected) && !errors.Is(err, gridpoll.ErrClosed) &&
			ctx.Err() == nil && time.Now().Before(redialUntil) {
			continue // the line spaces out the attempts
		}
		if silent && (errors.Is(err, gridpoll.ErrTimeout) || ctx.Err() != nil) {
			c.device.Missed(c.config.Timeout)
		}
		return dst, err
	}
}

// beginRead takes a turn, unless the unit rests.
func (c *Client) beginRead(ctx context.Context) (*line.Conn, error) {
	for {
		if err := c.device.Admit(ctx); err != nil {
			return nil, err
		}
		conn, err := c.line.wire.Begin(ctx, line.Normal)
		if err != nil || c.device.Rest() == 0 || line.IsUrgent(ctx) {
			return conn, err
		}
		c.line.wire.Release() // a call ahead in the queue has gone unanswered
	}
}

// control sends r at most once.
func (c *Client) control(ctx context.Context, r *request, dst []byte) ([]byte, error) {
	for redialled := false; ; redialled = true {
		conn, err := c.line.wire.Begin(ctx, line.Control)
		if err != nil {
			return dst, fail.NotSent(err)
		}
		data, result, err := c.attempt(ctx, conn, r, dst)
		switch {
		case err == nil, result.sent && errors.Is(err, gridpoll.ErrRefused):
			return data, err
		case result.sent:
			return dst, fail.Unknown(err)
		case redialled || !errors.Is(err, gridpoll.ErrDisconnected):
			return dst, fail.NotSent(err)
		}
		// The connection had died while idle, and the control has not left.
	}
}

// attempt makes one exchange and ends the turn that Begin started.
func (c *Client) attempt(ctx context.Context, conn *line.Conn, r *request, dst []byte) (_ []byte, result outcome, err error) {
	l := c.line
	defer l.wire.Release()
	if r.call == 0 {
		l.calls++
		r.call = l.calls
	}
	l.request = *r // handing r itself to an interface would move it to the heap
	requests := l.wire.Count.Requests.Load()

	var reply []byte
	if err = l.transport.prepare(ctx, conn, c, &l.request); err == nil {
		l.pdu = r.appendPDU(l.pdu[:0])
		reply, err = l.transport.exchange(ctx, conn, c, &l.request, l.pdu)
		result.sent = !errors.Is(err, gridpoll.ErrNotSent)
	}
	if err != nil {
		result.silent = c.failed(ctx, conn, err, l.wire.Count.Requests.Load() != requests)
		return dst, result, err
	}
	if reply == nil {
		return dst, result, nil
	}
	data, err := r.parseReply(l.pdu, reply)
	if result.silent = errors.Is(err, gridpoll.ErrTimeout); result.silent {
		conn.Heard() // a gateway has answered for the unit
	} else {
		c.device.Answered()
	}
	return append(dst, data...), result, err
}
