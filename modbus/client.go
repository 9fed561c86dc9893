package modbus

import (
	"cmp"
	"context"
	"iter"
	"math"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/gate"
	"github.com/gridpoll/gridpoll/internal/line"
)

// Broadcast is the unit that stands for all units on an RTU or ASCII line. It takes
// writes only, and none answers. On Modbus TCP it is a unit like any other.
const Broadcast = 0

// The default LateLimit, in time-outs. A read that has to wait for so long still
// has its answer within five.
const lateTimeouts = 4

// ClientConfig holds one unit's settings. The zero value works.
type ClientConfig struct {
	// Timeout is how long the unit may take to answer. The time that request and
	// reply spend on a serial wire is added to it. Zero: 1 s.
	Timeout time.Duration
	// Retries is how often a read is sent again that goes unanswered, or finds the
	// unit busy. Zero: 2. Negative: never.
	Retries int
	// Gap is silence before each request, on top of RTU's 3.5 characters.
	Gap time.Duration
	// MaxRegisters is the most that one request asks for when a range or a string is
	// read, for a unit that takes fewer than the standard allows. Zero: 125.
	MaxRegisters int

	// LateLimit is the longest after a request that its reply may still arrive. Where
	// replies carry no transaction number, a later one could pass for the answer to
	// another request, and a read may have to wait this long after a lost reply. It
	// is at least Timeout. Zero: four times Timeout.
	LateLimit time.Duration
	// NoProbes is for a unit with registers that clear when read. After a lost reply
	// the client then waits for LateLimit, and sends no read whose result it means to
	// drop. Otherwise it repeats one that the unit has answered, which is quicker.
	NoProbes bool
}

// Client talks to one unit. It is safe for concurrent use.
type Client struct {
	line   *Line
	unit   uint8
	config ClientConfig
	*unitState
}

// unitState is what the clients of one unit share.
type unitState struct {
	device *line.Device
	probes probes // belongs to whoever has the turn

	// Reads that wait out a late reply go in the order in which they came.
	queue  gate.Gate
	queued atomic.Int32
}

var _ gridpoll.LineWatcher = (*Client)(nil)

// Client returns a client for a unit. It does no I/O.
func (l *Line) Client(unit uint8, config ClientConfig) (*Client, error) {
	config.Timeout = cmp.Or(config.Timeout, time.Second)
	config.Retries = max(cmp.Or(config.Retries, 2), 0)
	config.MaxRegisters = cmp.Or(config.MaxRegisters, maxReadRegisters)
	config.LateLimit = cmp.Or(config.LateLimit, lateTimeouts*min(config.Timeout, math.MaxInt64/lateTimeouts))
	switch {
	case config.Timeout < 0 || config.Gap < 0:
		return nil, fail.Invalid("modbus: Timeout and Gap must not be negative")
	case config.MaxRegisters < 0 || config.MaxRegisters > maxReadRegisters:
		return nil, fail.Invalid("modbus: MaxRegisters is %d; use 1 to %d, or zero", config.MaxRegisters, maxReadRegisters)
	case config.LateLimit < config.Timeout:
		return nil, fail.Invalid("modbus: LateLimit is %v, which is less than the time-out of %v", config.LateLimit, config.Timeout)
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	if l.units[unit] == nil {
		l.units[unit] = &unitState{device: l.wire.NewDevice(), queue: gate.New()}
	}
	return &Client{line: l, unit: unit, config: config, unitState: l.units[unit]}, nil
}

// Endpoint names the client's line.
func (c *Client) Endpoint() string { return c.line.wire.String() }

// Address returns the client's unit.
func (c *Client) Address() uint8 { return c.unit }

// Generation changes each time that the connection is lost, after which another
// device, or one with other settings, may be at this address. A server that closes
// every connection after one reply is the exception: those do not count.
func (c *Client) Generation() uint64 { return c.line.reuse.generation(c.line.wire) }

// LineState says whether the line is up and the unit answers.
func (c *Client) LineState() gridpoll.LineState { return c.device.Reach().LineState() }

// LineStates yields the present state and then each change, until ctx ends or the
// line is closed. It does no I/O: only calls show that something has changed.
func (c *Client) LineStates(ctx context.Context) iter.Seq[gridpoll.LineState] {
	return c.device.Reach().LineStates(ctx)
}

func (c *Client) broadcasts() bool { return c.line.config.Framing != TCP && c.unit == Broadcast }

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
