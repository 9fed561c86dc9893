// Package modbus is a Modbus client (master): RTU on a serial port or through a
// terminal server, and Modbus TCP.
//
// [Open] gives a [Line], and the line gives a [Client] for each unit on it.
// Clients are safe for concurrent use and take turns on their line. The line
// connects when first used and again after a break.
//
// Reads are retried. Writes never are: a failed write matches exactly one of
// [gridpoll.ErrNotSent], [gridpoll.ErrRefused] and [gridpoll.ErrOutcomeUnknown].
//
// Addresses are those on the wire, from 0: holding register 40001 is address 0.
package modbus

import (
	"cmp"
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// Framing is how requests are wrapped on a line.
type Framing uint8

// The zero Framing is TCP on a tcp:// or tls:// endpoint, and RTU on any other.
const (
	RTU Framing = iota + 1 // unit, PDU and CRC
	TCP                    // MBAP header and PDU
)

// Config holds a line's settings. The zero value works.
type Config struct {
	// Framing must be RTU for a terminal server that passes bytes unchanged.
	Framing Framing
	// Turnaround is how long units get to act on a broadcast. Zero: 100 ms.
	Turnaround time.Duration

	// Dial, if not nil, opens the line; the endpoint may then be empty.
	Dial func(context.Context) (io.ReadWriteCloser, error)
	// TLS configures a tls:// endpoint. Nil verifies against the system's roots.
	TLS *tls.Config
	// Logger, if not nil, gets every frame at the debug level.
	Logger *slog.Logger
}

// Line is one wire or socket, shared by the units on it.
type Line struct {
	wire *line.Line

	mu      sync.Mutex
	devices map[uint8]*line.Device

	// These belong to whoever has the turn.
	transport transport
	request   request
	pdu       []byte
	calls     uint64
}

// transport carries one request and its reply, in one framing.
type transport interface {
	// prepare makes the line ready for the request, without sending it.
	prepare(ctx context.Context, conn *line.Conn, c *Client, r *request) error
	// exchange sends pdu and returns the reply's PDU, which is valid until the
	// turn ends. It returns nil for a broadcast.
	exchange(ctx context.Context, conn *line.Conn, c *Client, r *request, pdu []byte) ([]byte, error)
}

// Open returns the line to an endpoint such as "tcp://192.0.2.7:502" or
// "serial:///dev/ttyUSB0?baud=19200&parity=even". It does no I/O.
func Open(endpoint string, config Config) (*Line, error) {
	if config.Framing > TCP || config.Turnaround < 0 {
		return nil, fail.Invalid("modbus: Framing must be RTU, TCP or zero, and Turnaround not negative")
	}
	framing := cmp.Or(config.Framing, usualFraming(endpoint))
	wire, err := line.New(endpoint, line.Config{
		DeadPath: line.DeadPath{Failures: 4},
		Protocol: map[Framing]string{RTU: "modbus-rtu", TCP: "modbus-tcp"}[framing],
		MaxFrame: modbusframe.MaxTCP,
		Dial:     config.Dial, TLS: config.TLS, Logger: config.Logger,
	})
	if err != nil {
		return nil, err
	}
	l := &Line{wire: wire, devices: map[uint8]*line.Device{}}
	switch {
	case framing == RTU && endpoint != "" && wire.Endpoint().DataBits != 8:
		return nil, fail.Invalid("Modbus RTU needs databits=8 on %s", wire)
	case framing == RTU:
		l.transport = newRTU(l, cmp.Or(config.Turnaround, 100*time.Millisecond))
	case wire.Endpoint().Scheme == line.Serial:
		return nil, fail.Invalid("Modbus TCP has no checksum, so it cannot run on %s: use RTU", wire)
	default:
		l.transport = &tcp{line: l}
	}
	return l, nil
}

func usualFraming(endpoint string) Framing {
	if e, err := line.Parse(endpoint); err == nil && e.IsSocket() {
		return TCP
	}
	return RTU
}

// Stats returns the line's counters.
func (l *Line) Stats() gridpoll.Stats { return l.wire.Stats() }

// Close closes the line. Calls under way, and later ones, fail with
// [gridpoll.ErrClosed].
func (l *Line) Close() error { return l.wire.Close() }
