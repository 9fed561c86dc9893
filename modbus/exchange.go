package modbus

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// The longest wait for a server to close the connection after its reply.
const closeWait = 50 * time.Millisecond

// errDoubtful ends an exchange whose reply may have been an earlier request's.
var errDoubtful = fail.BadReply("a reply came, but it may be the late one to an earlier request")

// hold keeps a two-wire line clear for a reply that may be on its way.
type hold struct {
	until time.Time
	unit  uint8 // whose last owed reply ends it early
}

// settle waits out the hold and the silence between frames, and drops all input.
// A control and its model check wait only until limit, which is zero for other reads.
func (c *Client) settle(ctx context.Context, conn *line.Conn, r *request, limit time.Time) error {
	l := c.line
	l.framing.expectNothing()
	l.reuse.use(conn)
	gap := l.gap + c.config.Gap
	if l.reuse.mayClose(r) && l.wire.Endpoint().IsSocket() && !l.wire.Endpoint().IsDatagram() {
		gap = max(gap, min(closeWait, c.config.Timeout/10))
	}
	// Settling costs a system call. It pays before a control, because it finds a
	// closed connection while the control is still unsent.
	if l.numbered() && !r.control && gap == 0 && conn.Buffered() == 0 {
		return nil
	}
	if !limit.IsZero() && l.hold.until.After(limit) {
		l.hold.until = limit
	}
	for !l.hold.until.IsZero() {
		frame, err := conn.ReadFrame(ctx, l.hold.until, l.framing)
		switch {
		case errors.Is(err, gridpoll.ErrTimeout):
			l.hold = hold{}
		case err != nil:
			return err
		default:
			l.lateFrame(frame)
		}
	}
	if !r.control {
		return conn.Settle(ctx, gap, c.config.Timeout, l.framing, l.lateFrame)
	}
	err := conn.Settle(ctx, gap, time.Until(limit), l.framing, l.lateFrame)
	if errors.Is(err, gridpoll.ErrBadReply) { // noise that never stops does not stop a control
		conn.Discard()
		return nil
	}
	return err
}

func (l *Line) lateFrame(frame []byte) {
	if got := l.framing.unwrap(frame); got.pdu != nil && (got.stale || l.owed.repayLate(got.unit, got.pdu)) {
		l.late(got.unit)
	}
}

// late books a unit's reply to a request that was given up.
func (l *Line) late(unit uint8) {
	l.wire.Count.LateReplies.Add(1)
	if unit == l.hold.unit && len(l.owed.of(unit)) == 0 {
		l.hold = hold{}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if state := l.units[unit]; state != nil {
		state.device.AnsweredLate()
		state.probes.waiting = false
	}
}

// exchange is one request on the wire, and the wait for its reply.
type exchange struct {
	*Client
	conn    *line.Conn
	request request
	trust   trust

	deadline time.Time
	until    time.Time // the end of the wait, which a doubtful reply brings forward
	doubtful []byte    // a reply that fits both the request and an earlier one
	fault    error     // of its header
	came     time.Time
	due      time.Time // when the earlier ones fall due
	stands   bool      // it is the answer, if no other follows
}

// trust says when a reply stands that overdue requests could have caused.
type trust uint8

const (
	byOrder trust = iota // never
	byAge                // if no other follows it
	// The same, if the request before had such a reply too. To be wrong, two in a row
	// would have to be late, and the third slower still.
	byRepeat
)

// run sends the request and returns the reply's PDU, which is valid until the turn
// ends. It returns nil for a broadcast.
func (x *exchange) run(ctx context.Context) ([]byte, error) {
	l, r := x.line, &x.request
	l.pdu = r.appendPDU(l.pdu[:0])
	l.arrived.reset()
	mirrored := r.mayEqualReply(l.pdu)
	if l.config.Framing == TCP { // an echo is all but unknown there
		mirrored = len(l.pdu) == 1+r.reply.size || r.control && r.reply.length != nil
	}
	err := x.conn.Write(ctx, l.framing.expect(x.unit, l.pdu, r.reply, mirrored))
	x.deadline = x.conn.Deadline(x.config.Timeout, l.framing.size(r.reply.longest()))
	if err != nil {
		if !x.broadcasts() && !errors.Is(err, gridpoll.ErrNotSent) {
			x.owe()
		}
		return nil, err
	}
	l.wire.Count.Requests.Add(1)
	if x.broadcasts() {
		l.hold = hold{x.conn.IdleAt().Add(l.config.Turnaround), Broadcast}
		return nil, l.wire.Sleep(ctx, time.Until(l.hold.until))
	}
	for x.until = x.deadline; ; {
		got, err := x.next(ctx)
		switch {
		case err != nil:
			return x.end(err)
		case got.pdu == nil:
		case l.numbered() && got.stale:
			x.noteLate(got)
		case l.numbered() && got.unit != x.unit:
			return nil, &unusableError{fmt.Sprintf("unit %d answered", got.unit), true}
		case l.numbered(), x.match(ctx, got):
			return got.pdu, got.fault
		}
	}
}

// next returns the next frame that arrives in time.
func (x *exchange) next(ctx context.Context) (reply, error) {
	l := x.line
	frame, err := x.conn.ReadFrame(ctx, x.until, &l.arrived)
	if err == nil {
		return l.framing.unwrap(frame), nil
	}
	if s, ok := l.framing.(*rtu); ok && s.held != nil {
		x.conn.Discard()
		if !errors.Is(err, gridpoll.ErrTimeout) {
			return reply{}, err
		}
		if frame = s.release(); frame != nil {
			return s.unwrap(frame), nil
		}
	}
	return reply{}, err
}

// match applies the rule of unanswered.go to a reply, and reports whether it is the answer.
func (x *exchange) match(ctx context.Context, got reply) bool {
	l, r := x.line, &x.request
	if got.unit != x.unit || !r.reply.fits(got.pdu, l.pdu[:r.mirrored]) {
		if !l.owed.repayLate(got.unit, got.pdu) {
			l.arrived.frame, l.arrived.whole = describe(got.unit, got.pdu)+", which does not answer the request", got.unit == x.unit
			return false
		}
		if x.noteLate(got); got.unit == x.unit { // so what came before it was no answer either
			x.doubtful, x.until = nil, x.deadline
		}
		return false
	}
	if x.doubtful != nil { // two replies to one request: the unit has a backlog
		l.wire.Count.LateReplies.Add(1)
		l.owed.extend(x.unit)
	}
	rivals, all := l.owed.lastDue(x.unit, r.call, func(d *debt) bool { return d.fits(got.pdu) })
	var previous time.Time // when the like request before this one had a reply that only age vouched for
	if x.trust == byRepeat {
		previous = l.owed.presumed(x.unit, got.pdu)
	}
	// A probe's reply only has to rule something out.
	if rivals.IsZero() && previous.IsZero() || r.op == opProbe {
		x.accept(got.pdu)
		return true
	}
	if haste := line.HasteOf(ctx); haste != nil {
		haste.Doubt()
		x.accept(got.pdu)
		return true
	}
	x.doubtful, x.fault, x.came, x.due = bytes.Clone(got.pdu), got.fault, time.Now(), all
	x.stands = x.overdue() && (x.trust == byAge || !previous.IsZero())
	l.owed.repay(x.unit, got.pdu)
	x.probes.waiting = false
	if x.stands || !r.control {
		x.until = x.came.Add(x.listenFor(ctx, previous))
	}
	return false
}

// listenFor returns how long to listen after a doubtful reply. If that was a late one,
// the next follows closely, or at the pace that the previous one has shown.
func (x *exchange) listenFor(ctx context.Context, previous time.Time) time.Duration {
	wait := min(x.config.Timeout/4, time.Until(x.deadline))
	if pace, slowest := x.came.Sub(previous), x.allowed(); pace <= slowest {
		wait = max(wait, min(pace+pace/2, slowest))
	}
	if end, ok := ctx.Deadline(); ok {
		share := time.Until(end) / 2
		if !x.stands { // leave time to ask again
			share /= 2
		}
		wait = min(wait, share)
	}
	return wait
}

// allowed is the time from a request's start to its deadline.
func (x *exchange) allowed() time.Duration {
	l := x.line
	return x.config.Timeout + l.wire.Endpoint().WireTime(l.framing.size(len(l.pdu))+l.framing.size(x.request.reply.longest()))
}

// took is how long the doubtful reply was in coming.
func (x *exchange) took() time.Duration { return x.allowed() - x.deadline.Sub(x.came) }

// overdue reports whether LateLimit had passed, when the doubtful reply came, for all
// earlier requests that it fits.
func (x *exchange) overdue() bool { return !x.due.After(x.came) }

// accept books the answer. If it may be that to an earlier attempt, this one's is owed.
func (x *exchange) accept(pdu []byte) {
	l := x.line
	earlier := l.owed.repay(x.unit, pdu)
	if x.doubtful = nil; !earlier {
		l.owed.answered(x.unit)
		l.owed.strike(x.unit, len(l.owed.of(x.unit)))
	}
	// Some units follow an acknowledgement with the reply itself.
	if earlier || isException(pdu) && ExceptionCode(pdu[1]) == Acknowledge {
		x.owe()
	}
	l.framing.answered()
}

func (x *exchange) noteLate(got reply) {
	if x.line.late(got.unit); got.unit == x.unit && x.line.arrived.frame == "" {
		x.line.arrived.frame = "only the late reply to an earlier request arrived"
	}
}

// end closes an exchange whose wait has ended with cause.
func (x *exchange) end(cause error) ([]byte, error) {
	l := x.line
	timedOut, ended := errors.Is(cause, gridpoll.ErrTimeout), errors.Is(cause, gridpoll.ErrDisconnected)
	doubted := x.doubtful != nil && (timedOut || ended)
	if doubted && x.stands {
		l.owed.writeOff(x.unit, x.doubtful)
		l.owed.answered(x.unit)
		l.framing.answered()
		return x.doubtful, x.fault
	}
	x.owe()
	switch {
	case doubted:
		return nil, errDoubtful
	case ended:
		return nil, cause
	case !timedOut:
		x.holdUntil(x.deadline)
		return nil, cause
	case l.config.Framing == TCP && x.conn.Buffered() >= modbusframe.TCPHeader:
		// With no checksum, the rest of this frame could not be told from the next.
		x.conn.Break(errors.New("a reply stopped in the middle"))
	case !x.device.For(x.request.block()).Missing(): // else it would cost the others that time on every call
		x.holdUntil(x.deadline.Add(x.config.Timeout / 2))
	}
	return nil, l.arrived.timedOut(l.framing)
}

func (x *exchange) holdUntil(end time.Time) {
	if !x.line.numbered() {
		x.line.hold = hold{end, x.unit}
	}
}

// owe books the request as unanswered.
func (x *exchange) owe() {
	l, r := x.line, &x.request
	if l.numbered() {
		return
	}
	d := debt{
		reply: r.reply, mirror: bytes.Clone(l.pdu[:r.mirrored]), call: r.call, echo: l.framing.lateEcho(),
		sent: x.deadline.Add(-x.allowed()), limit: x.config.LateLimit, due: x.deadline.Add(x.config.LateLimit - x.config.Timeout),
	}
	switch {
	case x.doubtful == nil:
	case r.onlyConfirms():
		// In a run of like writes each confirmation could be the one before's, for
		// ever. The run has one limit, since the unit confirms the same thing.
		d.due = x.due
	case x.trust == byRepeat && x.overdue():
		d.due, d.presumed = x.came, x.came
	}
	l.owed.add(x.unit, d)
}
