package modbus

import (
	"bytes"
	"context"
	"errors"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/internal/modbusframe"
)

// tcp is the Modbus TCP transport. Transaction numbers tell its replies apart.
type tcp struct {
	wire *line.Line
	sent []byte

	transaction uint16 // of the latest request
}

// Replies can be late by this many requests and still be counted as late.
const lateTransactions = 32

func (t *tcp) prepare(ctx context.Context, conn *line.Conn, c *Client, r request) error {
	// Settling costs a system call. It pays before a control, because it finds a
	// closed connection while the control is still unsent.
	if !r.control && c.config.Gap == 0 && conn.Buffered() == 0 {
		return nil
	}
	return conn.Settle(ctx, c.config.Gap, c.config.Timeout, t, func([]byte) { t.wire.Count.LateReplies.Add(1) })
}

func (t *tcp) exchange(ctx context.Context, conn *line.Conn, c *Client, r request, pdu []byte) ([]byte, error) {
	t.transaction++
	t.sent = modbusframe.AppendTCP(t.sent[:0], t.transaction, c.unit, pdu)
	if err := conn.Write(ctx, t.sent); err != nil {
		return nil, err
	}
	t.wire.Count.Requests.Add(1)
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
			t.wire.Count.LateReplies.Add(1)
		case modbusframe.TCPUnit(frame) != c.unit:
			return nil, fail.BadReply("unit %d answered", modbusframe.TCPUnit(frame))
		case bytes.Equal(frame, t.sent) && r.reply.size != len(pdu)-1: // an echo
		default:
			return frame[modbusframe.TCPHeader:], nil
		}
	}
}

// Frame finds a frame that carries one of our recent transaction numbers.
func (t *tcp) Frame(received []byte) (skip, length int) {
	for ; len(received)-skip >= modbusframe.TCPHeader; skip++ {
		rest := received[skip:]
		length := modbusframe.TCPLength(rest)
		if length == 0 || t.transaction-modbusframe.Transaction(rest) > lateTransactions {
			continue
		}
		if length > len(rest) {
			break
		}
		return skip, length
	}
	return skip, 0
}
