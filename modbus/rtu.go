package modbus

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// rtu is the RTU transport. Its replies do not say which request they answer, so
// it keeps a ledger of those that are still owed, and sends no request whose
// reply could be mistaken for one of them.
type rtu struct {
	line       *Line
	turnaround time.Duration
	silence    time.Duration // between frames

	scanner scanner
	// The wire is left alone until holdUntil, or until holdFor's reply has come.
	holdUntil time.Time
	holdFor   uint8
}

func newRTU(l *Line, turnaround time.Duration) *rtu {
	t := &rtu{line: l, turnaround: turnaround, silence: l.wire.Endpoint().WireTime(7) / 2}
	if t.silence > 0 {
		t.silence = max(t.silence, 1750*time.Microsecond) // the floor above 19200 baud
	}
	return t
}

func (t *rtu) prepare(ctx context.Context, conn *line.Conn, c *Client, r *request) error {
	if err := t.settle(ctx, conn, c); err != nil {
		return err
	}
	owed := &t.scanner.owed
	owed.expire(c.unit, r, c.config.Timeout)
	// A unit answers in order. Once it has answered a read that we can tell apart,
	// its earlier replies have come or never will.
	cleared := func() bool { return !owed.blocks(c.unit, r) }
	for _, function := range probeFunctions(r.reply.function) {
		if cleared() {
			return nil
		}
		probe := owed.probeFor(c.unit, r, function)
		if _, err := t.ask(ctx, conn, c, probe, probe.appendPDU(nil), cleared); err != nil {
			return err
		}
		c.device.Answered()
		if err := t.settle(ctx, conn, c); err != nil {
			return err
		}
	}
	if !cleared() {
		return fail.BadReply("the unit still owes a reply that could pass for this request's")
	}
	return nil
}

// probeFunctions returns the functions to probe with before a request. An exception
// serves as an answer, unless it could be an owed reply: hence the second.
func probeFunctions(function uint8) [2]uint8 {
	switch function {
	case modbusframe.ReadCoils, modbusframe.ReadDiscreteInputs, modbusframe.ReadInputRegisters:
		return [2]uint8{function, modbusframe.ReadHoldingRegisters}
	}
	return [2]uint8{modbusframe.ReadHoldingRegisters, modbusframe.ReadInputRegisters}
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
	t.line.late(frame[0])
	t.scanner.owed.repay(frame)
	if frame[0] == t.holdFor && !t.scanner.owed.has(t.holdFor) {
		t.holdUntil = time.Time{}
	}
}

func (t *rtu) exchange(ctx context.Context, conn *line.Conn, c *Client, r *request, pdu []byte) ([]byte, error) {
	return t.ask(ctx, conn, c, r, pdu, func() bool { return false })
}

// ask is exchange, but stops without a reply if enough reports true after a late one.
func (t *rtu) ask(ctx context.Context, conn *line.Conn, c *Client, r *request, pdu []byte, enough func() bool) ([]byte, error) {
	if err := conn.Write(ctx, t.scanner.expect(c.unit, r, pdu)); err != nil {
		if c.unit != Broadcast && !errors.Is(err, gridpoll.ErrNotSent) {
			t.scanner.owe(r)
		}
		return nil, err
	}
	t.line.wire.Count.Requests.Add(1)
	if c.unit == Broadcast {
		t.holdUntil, t.holdFor = conn.IdleAt().Add(t.turnaround), Broadcast
		return nil, t.line.wire.Sleep(ctx, time.Until(t.holdUntil))
	}
	return t.await(ctx, conn, c, r, enough)
}

func (t *rtu) await(ctx context.Context, conn *line.Conn, c *Client, r *request, enough func() bool) ([]byte, error) {
	s := &t.scanner
	deadline := conn.Deadline(c.config.Timeout, r.reply.frameSize())
	before := t.line.Stats().BytesReceived
	var doubtful []byte // an exception that may answer r or an earlier request
	for {
		frame, err := conn.ReadFrame(ctx, deadline, s)
		if err != nil && s.held != nil {
			conn.Discard()
		}
		switch timedOut := errors.Is(err, gridpoll.ErrTimeout); {
		case timedOut && s.heldIsReply():
			frame = s.held
		case timedOut && doubtful != nil:
			s.owe(r)
			return doubtful, nil
		case err != nil:
			t.giveUp(c, r, deadline, err)
			return nil, t.explain(err, before)
		case s.takeEcho(frame):
			continue
		}
		switch earlier := s.owed.find(frame); {
		case earlier < 0:
			s.answered()
			return modbusframe.RTUPDU(frame), nil
		case s.owed[earlier].repeats(r):
			// A retry asks the same thing, so either reply will do. The other is owed.
			s.owed.repay(frame)
			s.owe(r)
			return modbusframe.RTUPDU(frame), nil
		case frame[0] == c.unit && frame[1] == r.reply.function|modbusframe.ExceptionBit:
			doubtful = []byte{frame[1], frame[2]}
		}
		if t.late(frame); enough() {
			t.giveUp(c, r, deadline, nil)
			return nil, nil
		}
		s.held = nil
	}
}

// giveUp books r's reply as owed, and keeps the wire clear for it: after a
// time-out for half as long again, otherwise until its deadline.
func (t *rtu) giveUp(c *Client, r *request, deadline time.Time, cause error) {
	t.scanner.owe(r)
	switch {
	case errors.Is(cause, gridpoll.ErrDisconnected):
		return
	case !errors.Is(cause, gridpoll.ErrTimeout):
	case c.device.Missing():
		return // a unit that is off would cost the others that time on every call
	default:
		deadline = deadline.Add(c.config.Timeout / 2)
	}
	t.holdUntil, t.holdFor = deadline, c.unit
}

// explain tells a time-out with noise, as from a wrong baud rate, from silence.
func (t *rtu) explain(err error, before uint64) error {
	if n := t.line.Stats().BytesReceived - before; n > 0 && errors.Is(err, gridpoll.ErrTimeout) {
		return fmt.Errorf("%w (%d bytes arrived, but no valid reply)", err, n)
	}
	return err
}
