package modbus

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/internal/modbusframe"
)

// rtu is the RTU transport. Its replies do not say which request they answer, so
// it keeps a ledger of those that are still owed, and sends no request whose
// reply could be mistaken for one of them.
type rtu struct {
	wire       *line.Line
	turnaround time.Duration
	silence    time.Duration // between frames

	scanner scanner
	// The wire is left alone until holdUntil, or until holdFor's reply has come.
	holdUntil time.Time
	holdFor   uint8
}

func newRTU(wire *line.Line, turnaround time.Duration) *rtu {
	t := &rtu{wire: wire, turnaround: turnaround, silence: wire.Endpoint().WireTime(7) / 2}
	if t.silence > 0 {
		t.silence = max(t.silence, 1750*time.Microsecond) // the floor above 19200 baud
	}
	return t
}

func (t *rtu) prepare(ctx context.Context, conn *line.Conn, c *Client, r request) error {
	if err := t.settle(ctx, conn, c); err != nil {
		return err
	}
	if !t.scanner.owed.blocks(c.unit, r) {
		return nil
	}
	// A unit answers in order. Once it has answered a read that we can tell apart,
	// its earlier replies have come or never will.
	probe := t.scanner.owed.probeFor(c.unit, r)
	if err := t.send(ctx, conn, c.unit, probe, probe.appendPDU(nil)); err != nil {
		return err
	}
	_, err := t.await(ctx, conn, c, probe, func() bool { return !t.scanner.owed.blocks(c.unit, r) })
	if err != nil {
		return err
	}
	c.answered()
	return t.settle(ctx, conn, c)
}

// settle waits out the hold and the silence between frames, and drops all input.
func (t *rtu) settle(ctx context.Context, conn *line.Conn, c *Client) error {
	t.scanner.expectNothing()
	for !t.holdUntil.IsZero() {
		frame, err := conn.ReadFrame(ctx, t.holdUntil, &t.scanner)
		switch {
		case errors.Is(err, gridpoll.ErrTimeout):
			t.holdUntil = time.Time{}
		case err != nil:
			return err
		default:
			t.late(frame)
		}
	}
	return conn.Settle(ctx, t.silence+c.config.Gap, c.config.Timeout, &t.scanner, t.late)
}

// late books a reply to a request that was given up.
func (t *rtu) late(frame []byte) {
	t.wire.Count.LateReplies.Add(1)
	t.scanner.owed.repay(frame)
	if frame[0] == t.holdFor && !t.scanner.owed.has(t.holdFor) {
		t.holdUntil = time.Time{}
	}
}

func (t *rtu) exchange(ctx context.Context, conn *line.Conn, c *Client, r request, pdu []byte) ([]byte, error) {
	if err := t.send(ctx, conn, c.unit, r, pdu); err != nil {
		return nil, err
	}
	if c.unit == Broadcast {
		t.holdUntil, t.holdFor = conn.IdleAt().Add(t.turnaround), Broadcast
		return nil, t.wire.Sleep(ctx, time.Until(t.holdUntil))
	}
	return t.await(ctx, conn, c, r, nil)
}

func (t *rtu) send(ctx context.Context, conn *line.Conn, unit uint8, r request, pdu []byte) error {
	err := conn.Write(ctx, t.scanner.expect(unit, r, pdu))
	if err == nil {
		t.wire.Count.Requests.Add(1)
	}
	return err
}

// await returns the PDU that answers r. If enough is not nil, it stops without
// one when that reports true after a late reply.
func (t *rtu) await(ctx context.Context, conn *line.Conn, c *Client, r request, enough func() bool) ([]byte, error) {
	s := &t.scanner
	deadline := conn.Deadline(c.config.Timeout, r.reply.frameSize())
	before := t.wire.Stats().BytesReceived
	var doubtful []byte // an exception that may answer r or an earlier request
	for {
		frame, err := conn.ReadFrame(ctx, deadline, s)
		switch timedOut := errors.Is(err, gridpoll.ErrTimeout); {
		case timedOut && s.held != nil && (s.echoed || s.adapter == quiet):
			// Nothing followed it, and no echo is due, so it is the reply.
			frame = s.held
			conn.Discard()
		case timedOut && doubtful != nil:
			s.owed.add(c, r)
			return doubtful, nil
		case err != nil:
			if s.held != nil {
				// Have a retry probe first, which shows whether the adapter echoes.
				conn.Discard()
				r.since = time.Time{}
			}
			t.giveUp(c, r, deadline, err)
			return nil, t.explain(err, before)
		}
		if s.takeEcho(frame) {
			continue
		}
		earlier := s.owed.find(frame)
		switch {
		case earlier == nil:
			s.answered()
			return modbusframe.RTUPDU(frame), nil
		case earlier.repeats(c.unit, r):
			// A retry asks the same thing, so either reply will do. The other is owed.
			s.owed.repay(frame)
			s.owed.add(c, r)
			return modbusframe.RTUPDU(frame), nil
		case frame[0] == c.unit && frame[1] == r.reply.function|modbusframe.ExceptionBit:
			doubtful = []byte{frame[1], frame[2]}
		}
		t.late(frame)
		if enough != nil && enough() {
			t.giveUp(c, r, deadline, nil)
			return nil, nil
		}
	}
}

// giveUp books r's reply as owed, and keeps the wire clear for it: after a
// time-out for half as long again, otherwise until its deadline.
func (t *rtu) giveUp(c *Client, r request, deadline time.Time, cause error) {
	t.scanner.owed.add(c, r)
	switch {
	case errors.Is(cause, gridpoll.ErrDisconnected):
		return
	case !errors.Is(cause, gridpoll.ErrTimeout):
	case c.device.Silent():
		return // a unit that is off would cost the others that time on every call
	default:
		deadline = deadline.Add(c.config.Timeout / 2)
	}
	t.holdUntil, t.holdFor = deadline, c.unit
}

// explain tells a time-out with noise, as from a wrong baud rate, from silence.
func (t *rtu) explain(err error, before uint64) error {
	if n := t.wire.Stats().BytesReceived - before; n > 0 && errors.Is(err, gridpoll.ErrTimeout) {
		return fmt.Errorf("%w (%d bytes arrived, but no valid reply)", err, n)
	}
	return err
}
