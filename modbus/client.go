package modbus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// Broadcast is the unit that stands for all units on an RTU line. It takes writes
// only, and none answers. On Modbus TCP it is a unit like any other.
const Broadcast = 0

// After this many time-outs in a row a socket's path is taken for dead.
const maxUnanswered = 4

// ClientConfig holds one unit's settings. The zero value works.
type ClientConfig struct {
	// Timeout is how long the unit may take to answer. The time that request and
	// reply spend on a serial wire is added to it. Zero: 1 s.
	Timeout time.Duration
	// Retries is how often an unanswered read is sent again. Zero: 2. Negative: never.
	Retries int
	// Gap is silence before each request, on top of RTU's 3.5 characters.
	Gap time.Duration
}

// Client talks to one unit. It is safe for concurrent use.
type Client struct {
	line   *Line
	unit   uint8
	config ClientConfig
	device *line.Device
}

// Client returns a client for a unit. It does no I/O.
func (l *Line) Client(unit uint8, config ClientConfig) (*Client, error) {
	if config.Timeout < 0 || config.Gap < 0 {
		return nil, fail.Invalid("modbus: Timeout and Gap must not be negative")
	}
	config.Timeout = cmp.Or(config.Timeout, time.Second)
	config.Retries = max(cmp.Or(config.Retries, 2), 0)

	l.mu.Lock()
	defer l.mu.Unlock()
	if l.devices[unit] == nil {
		l.devices[unit] = l.wire.NewDevice()
	}
	return &Client{line: l, unit: unit, config: config, device: l.devices[unit]}, nil
}

// Endpoint names the client's line.
func (c *Client) Endpoint() string { return c.line.wire.String() }

// Address returns the client's unit.
func (c *Client) Address() uint8 { return c.unit }

// Generation changes each time that the connection is lost, after which another
// device, or one with other settings, may be at this address.
func (c *Client) Generation() uint64 { return c.line.wire.Generation() }

func (c *Client) broadcasts() bool {
	_, isRTU := c.line.transport.(*rtu)
	return isRTU && c.unit == Broadcast
}

// do carries out r and appends the reply's data to dst. On an error it returns
// dst unchanged.
func (c *Client) do(ctx context.Context, r request, dst []byte) ([]byte, error) {
	if c.broadcasts() && !r.broadcastable {
		return dst, c.reject(r, "unit 0 is the broadcast address, which no unit answers")
	}
	var err error
	if r.control {
		dst, err = c.control(ctx, r, dst)
	} else {
		dst, err = c.read(ctx, r, dst)
	}
	return dst, c.line.wire.Wrap(uint16(c.unit), r.op, err)
}

// reject refuses r because of a bad argument.
func (c *Client) reject(r request, format string, args ...any) error {
	err := fail.Invalid(format, args...)
	if r.control {
		err = fail.NotSent(err)
	}
	return c.line.wire.Wrap(uint16(c.unit), r.op, err)
}

func (c *Client) read(ctx context.Context, r request, dst []byte) ([]byte, error) {
	if err := c.device.Admit(ctx); err != nil {
		return dst, err
	}
	r.since = time.Now()
	for retries := c.config.Retries; ; retries, r.retry = retries-1, true {
		conn, err := c.line.wire.Begin(ctx, line.Normal)
		if err != nil {
			return dst, err
		}
		data, _, err := c.attempt(ctx, conn, r, dst)
		silent := errors.Is(err, gridpoll.ErrTimeout) // also when a gateway says so
		if silent && (retries == 0 || c.device.Silent()) {
			c.device.Missed(c.config.Timeout)
			return dst, err
		}
		if retries == 0 || !silent && !errors.Is(err, gridpoll.ErrDisconnected) {
			return data, err
		}
	}
}

func (c *Client) control(ctx context.Context, r request, dst []byte) ([]byte, error) {
	for redialled := false; ; redialled = true {
		conn, err := c.line.wire.Begin(ctx, line.Control)
		if err != nil {
			return dst, fail.NotSent(err)
		}
		data, sent, err := c.attempt(ctx, conn, r, dst)
		switch {
		case err == nil, sent && errors.Is(err, gridpoll.ErrRefused):
			return data, err
		case sent:
			return dst, fail.Unknown(err)
		case redialled || !errors.Is(err, gridpoll.ErrDisconnected):
			return dst, fail.NotSent(err)
		}
		// The connection had died while idle, and the control has not left.
	}
}

// attempt makes one exchange and ends the turn that Begin started.
func (c *Client) attempt(ctx context.Context, conn *line.Conn, r request, dst []byte) (data []byte, sent bool, err error) {
	l := c.line
	defer l.wire.Release()
	var reply []byte
	if err = l.transport.prepare(ctx, conn, c, r); err == nil {
		l.pdu = r.appendPDU(l.pdu[:0])
		reply, err = l.transport.exchange(ctx, conn, c, r, l.pdu)
		sent = !errors.Is(err, gridpoll.ErrNotSent)
	}
	if err != nil {
		if errors.Is(err, gridpoll.ErrTimeout) {
			l.timedOut(conn)
		}
		return dst, sent, err
	}
	if reply == nil {
		return dst, true, nil
	}
	c.answered()
	if data, err = r.parseReply(l.pdu, reply); err != nil {
		return dst, true, err
	}
	return append(dst, data...), true, nil
}

func (c *Client) answered() {
	c.line.unanswered = 0
	c.device.Answered()
}

// timedOut redials a socket on which nobody answers any more: it may have died
// without a word.
func (l *Line) timedOut(conn *line.Conn) {
	l.wire.Count.Timeouts.Add(1)
	if l.unanswered++; l.unanswered >= maxUnanswered && l.wire.Endpoint().IsSocket() {
		l.unanswered = 0
		conn.Break(fmt.Errorf("%d requests in a row went unanswered", maxUnanswered))
	}
}
