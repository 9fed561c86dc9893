// Package modbus is a Modbus client (master): RTU and ASCII on a serial port or
// through a terminal server, and Modbus TCP on TCP, TLS or UDP.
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

// The zero Framing is TCP on a network endpoint, and RTU on any other.
const (
	RTU   Framing = iota + 1 // unit, PDU and CRC
	TCP                      // MBAP header and PDU
	ASCII                    // unit, PDU and LRC in hexadecimal, on a line of text
)

var protocolNames = [...]string{RTU: "modbus-rtu", TCP: "modbus-tcp", ASCII: "modbus-ascii"}

// begins reports whether received begins with a whole frame.
func (f Framing) begins(received []byte) bool {
	switch f {
	case TCP:
		if len(received) <= modbusframe.TCPHeader {
			return false
		}
		length := modbusframe.TCPLength(received)
		return modbusframe.IsModbus(received) && length > 0 && length <= len(received)
	case ASCII:
		if skip, length := modbusframe.FindASCII(received); skip == 0 && length > 0 {
			_, valid := modbusframe.DecodeASCII(nil, received[:length])
			return valid
		}
	case RTU:
		for n := range min(len(received), modbusframe.MaxPDU+modbusframe.RTUOverhead) {
			if modbusframe.ValidRTU(received[:n+1]) {
				return true
			}
		}
	}
	return false
}

// Config holds a line's settings. The zero value works.
type Config struct {
	// Framing must be RTU or ASCII for a terminal server that passes bytes unchanged.
	Framing Framing
	// Turnaround is how long units get to act on a broadcast. Zero: 100 ms.
	Turnaround time.Duration
	// Tolerate lists the faults to accept in a Modbus TCP reply.
	Tolerate Tolerance
	// RTUOverUDP allows replies with no transaction number on a udp:// endpoint: RTU,
	// ASCII or [Tolerance.AnyTransaction]. A datagram that the network repeats or
	// reorders can then pass for the answer to another request.
	RTUOverUDP bool

	// Dial, if not nil, opens the line; the endpoint may then be empty.
	Dial func(context.Context) (io.ReadWriteCloser, error)
	// TLS configures a tls:// endpoint, where nil verifies against the system's
	// roots, or a listen:// one, where nil means no TLS.
	TLS *tls.Config
	// Logger, if not nil, gets every frame at the debug level.
	Logger *slog.Logger
}

// Tolerance is for servers that fill in the header of a Modbus TCP reply wrongly.
// Each field gives up one check.
type Tolerance struct {
	// AnyUnit accepts a reply that names another unit. If a gateway then routes a
	// request to the wrong device, that device's values are returned.
	AnyUnit bool
	// AnyTransaction accepts any transaction number. Replies are then matched by their
	// order, as on RTU, and one later than [ClientConfig.LateLimit] can be mistaken.
	AnyTransaction bool
	// AnyLength ignores the length field, and goes by the function and the byte count.
	// A reply that is cut short can then be completed by the bytes that follow it.
	AnyLength bool
}

// Line is one wire or socket, shared by the units on it.
type Line struct {
	wire   *line.Line
	config Config
	gap    time.Duration // between frames
	reuse  reuse

	mu    sync.Mutex
	units map[uint8]*unitState

	// These belong to whoever has the turn.
	framing framing
	arrived arrivals
	owed    ledger
	hold    hold
	pdu     []byte
	calls   uint64
}

// framing wraps requests, and finds replies among the bytes that arrive.
type framing interface {
	line.Framer
	// expect returns the frame for a request's PDU, and looks for its reply from now on.
	expect(unit uint8, pdu []byte, reply shape, mirrored bool) []byte
	// expectNothing looks only for late replies from now on.
	expectNothing()
	// unwrap reads a frame that Frame has found.
	unwrap(frame []byte) reply
	// size is the length of the frame for a PDU of n bytes.
	size(n int) int
	// lateEcho returns a copy of the request, if an adapter may yet hand it back.
	lateEcho() []byte
	// answered notes that the request has had its reply.
	answered()
	// explain says what is wrong with bytes that held no reply, if it can, and whether
	// they were a whole frame from the unit.
	explain(stray []byte) (fault string, whole bool)
}

// reply is a frame's content, which is valid until the next read.
type reply struct {
	unit  uint8
	pdu   []byte // nil for the echo of the request
	stale bool   // its transaction number is an earlier request's
	fault error  // of its header
}

// Open returns the line to an endpoint such as "tcp://192.0.2.7:502" or
// "serial:///dev/ttyUSB0?baud=19200&parity=even". It does no I/O.
func Open(endpoint string, config Config) (*Line, error) {
	if config.Framing > ASCII || config.Turnaround < 0 {
		return nil, fail.Invalid("modbus: Framing must be RTU, TCP, ASCII or zero, and Turnaround not negative")
	}
	config.Framing = cmp.Or(config.Framing, usualFraming(endpoint))
	config.Turnaround = cmp.Or(config.Turnaround, 100*time.Millisecond)
	wire := line.Config{
		Protocol: protocolNames[config.Framing], MaxFrame: modbusframe.MaxTCP, Datagrams: line.SplitFrames,
		DeadPath:    line.DeadPath{Failures: 4, Grace: 15 * time.Second},
		BeginsFrame: config.Framing.begins,
		Dial:        config.Dial, TLS: config.TLS, Logger: config.Logger,
	}
	l := &Line{config: config, units: map[uint8]*unitState{}, owed: ledger{anyUnit: config.Tolerate.AnyUnit}}
	switch config.Framing {
	case RTU:
		l.framing = &rtu{owed: &l.owed}
	case ASCII:
		l.framing, wire.MaxFrame = &ascii{owed: &l.owed}, modbusframe.MaxASCII
	case TCP:
		l.framing, wire.Datagrams = &tcp{tolerate: config.Tolerate}, line.WholeFrames
	}
	l.arrived.framer = l.framing
	var err error
	if l.wire, err = line.New(endpoint, wire); err != nil {
		return nil, err
	}
	if err := l.check(); err != nil {
		_ = l.Close()
		return nil, err
	}
	if gap := l.wire.Endpoint().FrameGap(); config.Framing == RTU && gap > 0 {
		l.gap = max(gap, 1750*time.Microsecond) // the floor above 19200 baud
	}
	return l, nil
}

func (l *Line) check() error {
	switch e, framing := l.wire.Endpoint(), l.config.Framing; {
	case framing == RTU && e.Scheme != "" && e.DataBits != 8:
		return fail.Invalid("Modbus RTU needs databits=8 on %s", l.wire)
	case framing == ASCII && e.Scheme != "" && e.DataBits < 7:
		return fail.Invalid("Modbus ASCII needs databits=7 or 8 on %s", l.wire)
	case framing == TCP && e.Scheme == line.Serial:
		return fail.Invalid("Modbus TCP has no checksum, so it cannot run on %s: use RTU", l.wire)
	case framing != TCP && l.config.Tolerate != Tolerance{}:
		return fail.Invalid("only a Modbus TCP reply has a header whose faults can be tolerated; %s carries %s", l.wire, protocolNames[framing])
	case e.IsDatagram() && !l.numbered() && !l.config.RTUOverUDP:
		return fail.Invalid("without transaction numbers, a repeated or reordered datagram on %s could pass for another "+
			"request's answer: use Modbus TCP framing, or accept the risk with the RTU over UDP setting", l.wire)
	}
	return nil
}

// numbered reports whether a reply says which request it answers.
func (l *Line) numbered() bool { return l.config.Framing == TCP && !l.config.Tolerate.AnyTransaction }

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
