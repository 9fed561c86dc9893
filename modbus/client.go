package modbus

import (
	"cmp"
	"context"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// Broadcast is the unit that stands for all units on an RTU line. It takes writes
// only, and none answers. On Modbus TCP it is a unit like any other.
const Broadcast = 0

// ClientConfig holds one unit's settings. The zero value works.
type ClientConfig struct {
	// Timeout is how long the unit may take to answer. The time that request and
	// reply spend on a serial wire is added to it. Zero: 1 s.
	Timeout time.Duration
	// Retries is how often an unanswered read is sent again. Zero: 2. Negative: never.
	Retries int
	// Gap is silence before each request, on top of RTU's 3.5 characters.
	Gap time.Duration
	// MaxRegisters is the most that one request asks for when a range or a string is
	// read, for a unit that takes fewer than the standard allows. Zero: 125.
	MaxRegisters int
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
	if config.MaxRegisters < 0 || config.MaxRegisters > maxReadRegisters {
		return nil, fail.Invalid("modbus: MaxRegisters is %d; use 1 to %d, or zero", config.MaxRegisters, maxReadRegisters)
	}
	config.MaxRegisters = cmp.Or(config.MaxRegisters, maxReadRegisters)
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
func (c *Client) do(ctx context.Context, r *request, dst []byte) ([]byte, error) {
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
func (c *Client) reject(r *request, format string, args ...any) error {
	err := fail.Invalid(format, args...)
	if r.control {
		err = fail.NotSent(err)
	}
	return c.line.wire.Wrap(uint16(c.unit), r.op, err)
}
