package modbus

import (
	"bytes"
	"context"
	"errors"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// tcp is the Modbus TCP transport. Transaction numbers tell its replies apart.
type tcp struct {
	line *Line
	sent []byte

	transaction uint16 // of the latest request
	pending     uint64 // bit n: the request n before the latest has no reply yet
}

// directUnit addresses the server itself, rather than a unit behind it. The unit
// in its replies means nothing (Messaging on TCP/IP V1.0b, 4.4.1.3).
const directUnit = 0xFF

func (t *tcp) prepare(ctx context.Context, conn *line.Conn, c *Client, r *request) error {
	// Settling costs a system call. It pays before a control, because it finds a
	// closed connection while the control is still unsent.
	if !r.control && c.config.Gap == 0 && conn.Buffered() == 0 {
		return nil
	}
	return conn.Settle(ctx, c.config.Gap, c.config.Timeout, t, t.late)
}

func (t *tcp) exchange(ctx context.Context, conn *line.Conn, c *Client, r *request, pdu []byte) ([]byte, error) {
	t.transaction++
	t.pending = t.pending<<1 | 1
	t.sent = modbusframe.AppendTCP(t.sent[:0], t.transaction, c.unit, pdu)
	if err := conn.Write(ctx, t.sent); err != nil {
		return nil, err
	}
	t.line.wire.Count.Requests.Add(1)
	deadline := conn.Deadline(c.config.Timeout, r.reply.frameSize())
	for {
		frame, err := conn.ReadFrame(ctx, deadline, t)
		switch {
		case errors.Is(err, gridpoll.ErrTimeout) && conn.Buffered() >= modbusframe.TCPHeader:
			// With no checksum, the rest of this frame could not be told from the next.
			conn.Break(errors.New("a reply stopped in the middle"))
			return nil, err
		case err != nil:
			return nil, err
		case modbusframe.Transaction(frame) != t.transaction:
			t.late(frame)
		case modbusframe.TCPUnit(frame) != c.unit && c.unit != directUnit:
			return nil, fail.BadReply("unit %d answered", modbusframe.TCPUnit(frame))
		case !t.isEcho(frame, r):
			t.pending &^= 1
			return frame[modbusframe.TCPHeader:], nil
		}
	}
}

// isEcho reports whether frame is the request, and cannot be its reply.
func (t *tcp) isEcho(frame []byte, r *request) bool {
	raw := r.control && r.reply.length != nil // any reply fits
	return bytes.Equal(frame, t.sent) && !raw && len(frame) != modbusframe.TCPHeader+1+r.reply.size
}

func (t *tcp) late(frame []byte) {
	t.pending &^= t.bit(frame)
	t.line.late(modbusframe.TCPUnit(frame))
}

// bit returns the bit of pending for a frame's transaction, or zero if it has none.
func (t *tcp) bit(frame []byte) uint64 { return 1 << (t.transaction - modbusframe.Transaction(frame)) }

// Frame finds a frame that carries the number of a pending transaction.
func (t *tcp) Frame(received []byte) (skip, length int) {
	for ; len(received)-skip >= modbusframe.TCPHeader; skip++ {
		rest := received[skip:]
		length := modbusframe.TCPLength(rest)
		if length == 0 || t.pending&t.bit(rest) == 0 {
			continue
		}
		if length > len(rest) {
			break
		}
		return skip, length
	}
	return skip, 0
}
