package modbus

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/backoff"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// outcome is how one turn on the line ended.
type outcome uint8

const (
	settled    outcome = iota // the call has its answer, or an error that asking again would not mend
	ready                     // so far: the request may leave
	unsent                    // it did not
	deferred                  // nor need it have: the call takes another turn
	waiting                   // it must not leave while a late reply is due
	doubted                   // a reply came, which may be an earlier request's
	unanswered                // the unit had its time, and sent nothing usable
	busy                      // the unit said that it is
	stale                     // the connection proved to have ended before the request
	broken                    // it ended under the request
)

// call is a read or a control, over as many turns as it takes.
type call struct {
	*Client
	request *request
	block   line.Block
	data    []byte // the caller's buffer, and then the answer

	probeUntil time.Time // zero until an earlier request stands in the way
	due        time.Time // when it no longer does
	inQueue    bool
	trust      trust
	unprobed   bool // there is no probe to send
}

// A connection that was closed while idle costs no retry, up to so often in a call.
const maxRedials = 2

// read makes attempts until one is answered or the retries are used up.
func (c *Client) read(ctx context.Context, r *request, dst []byte) ([]byte, error) {
	k := call{Client: c, request: r, block: c.device.For(r.block()), data: dst}
	var silence error         // the latest attempt's, if it went unanswered
	var redialUntil time.Time // a line that breaks under the call has a time-out to come back
	defer k.leaveQueue()
	for retries, redials := c.config.Retries, maxRedials; ; {
		result, err := k.readTurn(ctx)
		if result == stale {
			if redials--; redials < 0 {
				result = broken
			}
		}
		switch result {
		case settled:
			return k.data, err
		case deferred, doubted:
			continue
		case waiting:
			if err = k.wait(ctx); err == nil {
				continue
			}
		case unsent: // the line spaces out the attempts to connect
			if errors.Is(err, gridpoll.ErrDisconnected) && ctx.Err() == nil && time.Now().Before(redialUntil) {
				continue
			}
		case stale:
			redialUntil = time.Now().Add(c.config.Timeout)
			continue
		case broken:
			redialUntil = time.Now().Add(c.config.Timeout)
		case unanswered:
			if silence = err; k.block.Silent() {
				retries = 0
			}
		case busy:
			if silence = nil; retries > 0 {
				pauses := backoff.Doubling{First: c.config.Timeout / 4, Max: c.config.Timeout}
				if ended := c.line.wire.Sleep(ctx, pauses.Nth(1+c.config.Retries-retries)); ended != nil {
					return dst, fmt.Errorf("%w (%w)", ended, err)
				}
			}
		}
		if result >= unanswered && retries > 0 && ctx.Err() == nil {
			retries--
			k.probeUntil = time.Time{}
			if k.leaveQueue(); result == unanswered && k.queued.Load() > 0 {
				k.missed(ctx, silence) // the retry goes behind others, who should know
				silence = nil
			}
			continue
		}
		if silence != nil && (result == unanswered || ctx.Err() != nil || errors.Is(err, gridpoll.ErrTimeout)) {
			k.missed(ctx, silence)
		}
		return dst, err
	}
}

func (k *call) missed(ctx context.Context, cause error) {
	if errors.Is(cause, ctx.Err()) {
		cause = gridpoll.ErrTimeout
	}
	k.block.MissedFor(cause, k.config.Timeout)
}

// readTurn takes a turn, unless the unit rests, and sends the request once its
// reply can be told from the late ones.
func (k *call) readTurn(ctx context.Context) (outcome, error) {
	if err := k.block.Admit(ctx); err != nil {
		return unsent, err
	}
	conn, err := k.line.wire.Begin(ctx, line.Normal)
	if err != nil {
		return unsent, err
	}
	defer k.line.wire.Release()
	if k.block.Rest() > 0 && !line.IsUrgent(ctx) {
		return deferred, nil // a call ahead in the queue has gone unanswered
	}
	k.number()
	if result, err := k.prepare(ctx, conn); result != ready {
		return result, err
	}
	return k.ask(ctx, conn, k.request)
}

func (k *call) number() {
	if k.request.call == 0 {
		k.line.calls++
		k.request.call = k.line.calls
	}
}

// prepare rules out the earlier requests whose replies could pass for this one's:
// by a probe if there is one, and else by age.
func (k *call) prepare(ctx context.Context, conn *line.Conn) (outcome, error) {
	l := k.line
	for waited := !l.hold.until.IsZero(); ; waited = true {
		if err := k.settle(ctx, conn, k.request, time.Time{}); err != nil {
			return k.notSent(conn, err), err
		}
		if waited && l.wire.ControlWaits() && !line.IsUrgent(ctx) {
			return deferred, nil
		}
		if len(l.owed.of(k.unit)) == 0 {
			return ready, nil
		}
		next, known, result := k.nextProbe()
		if next == nil {
			return result, nil
		}
		switch result, err := k.ask(ctx, conn, next); {
		case result == unanswered && ctx.Err() == nil:
			if known != nil {
				k.probes.failed(known)
			}
			return deferred, nil
		case result != settled && result != busy:
			return result, err
		case known != nil:
			known.failures = 0
		}
	}
}

// nextProbe returns what to send ahead of the request. If that is nothing, it says
// whether the request is ready or must wait.
func (k *call) nextProbe() (next *request, known *probe, result outcome) {
	l, r := k.line, k.request
	if s, ok := l.framing.(*rtu); ok {
		if test := s.echoTest(r); test != nil {
			return test, nil, deferred
		}
	}
	rivals, all := l.owed.lastDue(k.unit, r.call, func(d *debt) bool { return d.reply.resembles(r.reply) })
	known = k.probe()
	k.unprobed, k.due = known == nil, rivals
	switch {
	case k.trust == byRepeat && time.Until(rivals) <= 0:
		return nil, nil, ready
	case rivals.IsZero():
	case known == nil:
		k.due = all
	case k.probes.waiting: // the request itself shows when the unit is back
		return nil, nil, ready
	default:
		k.trust = byOrder
		return known.request(), known, deferred
	}
	if k.trust = byOrder; k.config.NoProbes {
		k.trust = byAge
	}
	// A read that has waited goes first, or this one could leave it another to wait for.
	if time.Until(k.due) > 0 || !all.IsZero() && !k.inQueue && k.queued.Load() > 0 {
		return nil, nil, waiting
	}
	return nil, nil, ready
}

// probe returns the probe to send, unless waiting would be as quick.
func (k *call) probe() *probe {
	if k.probeUntil.IsZero() {
		k.probeUntil = time.Now().Add(max(k.config.LateLimit-k.config.Timeout, k.config.Timeout))
	}
	if k.config.NoProbes || time.Until(k.probeUntil) <= 0 {
		return nil
	}
	return k.probes.before(k.request, k.unit, &k.line.owed)
}

// wait leaves the wire to the others, and comes back now and then to see whether
// the late reply has arrived.
func (k *call) wait(ctx context.Context) (err error) {
	wire := k.line.wire
	if k.inQueue {
		err = wire.Sleep(ctx, min(time.Until(k.due), k.config.Timeout/4))
	} else {
		k.queued.Add(1)
		err = k.queue.EnterWhile(ctx, wire.Life())
		if k.inQueue = err == nil; !k.inQueue {
			k.queued.Add(-1)
		}
	}
	switch {
	case err == nil:
		return nil
	case ctx.Err() == nil:
		return gridpoll.ErrClosed
	}
	return fmt.Errorf("not asked, while the reply to an earlier request may still come: %w", ctx.Err())
}

func (k *call) leaveQueue() {
	if k.inQueue {
		k.inQueue = false
		k.queued.Add(-1)
		k.queue.Leave()
	}
}

// control sends r at most once, and nothing before it.
func (c *Client) control(ctx context.Context, r *request, dst []byte) ([]byte, error) {
	k := call{Client: c, request: r, block: c.device.For(r.block()), data: dst, trust: byAge}
	limit := time.Now().Add(c.config.Timeout - c.config.Timeout/4)
	for redials := maxRedials; ; redials-- {
		result, sent, err := k.controlTurn(ctx, limit)
		switch {
		case err == nil, sent && errors.Is(err, gridpoll.ErrRefused):
			return k.data, err
		case result == doubted && !r.onlyConfirms():
			k.ruleOut(ctx)
			return dst, fail.Unknown(err)
		case sent:
			return dst, fail.Unknown(err)
		case result != stale || redials == 0:
			return dst, fail.NotSent(err)
		}
	}
}

func (k *call) controlTurn(ctx context.Context, limit time.Time) (result outcome, sent bool, err error) {
	conn, err := k.line.wire.Begin(ctx, line.Control)
	if err != nil {
		return unsent, false, err
	}
	defer k.line.wire.Release()
	k.number()
	if err := k.settle(ctx, conn, k.request, limit); err != nil {
		return k.notSent(conn, err), false, err
	}
	result, err = k.ask(ctx, conn, k.request)
	return result, !errors.Is(err, gridpoll.ErrNotSent), err
}

// ruleOut clears the way after a control whose reply brings data, and was doubtful.
// The next cannot wait before it is sent, so it would be doubtful too, and so on.
func (k *call) ruleOut(ctx context.Context) {
	k.request = &request{reply: k.request.reply}
	defer k.leaveQueue()
	for {
		conn, err := k.line.wire.Begin(ctx, line.Normal)
		if err != nil {
			return
		}
		k.number()
		result, err := k.prepare(ctx, conn)
		k.line.wire.Release()
		if result == ready || err != nil || result == waiting && k.wait(ctx) != nil {
			return
		}
	}
}

// notSent books an error that came before the request could leave.
func (k *call) notSent(conn *line.Conn, err error) outcome {
	switch {
	case errors.Is(err, gridpoll.ErrDisconnected):
		return stale
	case errors.Is(err, gridpoll.ErrBadReply):
		k.block.Failed(conn)
	}
	return unsent
}

// ask makes one exchange, for the call's request or for a probe, and books what it
// shows of the unit and the connection.
func (k *call) ask(ctx context.Context, conn *line.Conn, r *request) (outcome, error) {
	l, block := k.line, k.device.For(r.block())
	x := exchange{Client: k.Client, conn: conn, request: r, trust: k.trust}
	reused := l.reuse.replies > 0
	pdu, err := x.run(ctx)
	if r == k.request && !r.control {
		// A reply that only age vouches for is asked for twice. To be wrong, two
		// in a row would have to be late, and each just long enough.
		if k.trust = byOrder; errors.Is(err, errDoubtful) && x.overdue() && k.unprobed {
			k.trust = byRepeat
		}
	}
	if pdu == nil {
		return k.failed(ctx, conn, block, err, reused), err
	}
	l.reuse.replied(l.wire)
	k.probes.waiting = false
	var data []byte
	if err == nil {
		data, err = r.parseReply(l.pdu, pdu)
	}
	if errors.Is(err, gridpoll.ErrTimeout) { // a gateway has answered for the unit
		conn.Heard()
		return unanswered, err
	}
	block.Answered()
	if err == nil && r == k.request {
		if k.data = append(k.data, data...); r.isPlainRead() && !l.numbered() && !k.config.NoProbes {
			k.probes.learn(r)
		}
	}
	if exception, ok := errors.AsType[*ExceptionError](err); ok && exception.Code == DeviceBusy {
		return busy, err
	}
	return settled, err
}

// failed books an exchange that ended without a reply.
func (k *call) failed(ctx context.Context, conn *line.Conn, block line.Block, err error, reused bool) outcome {
	l := k.line
	unusable, _ := errors.AsType[*unusableError](err)
	switch {
	case err == nil, k.broadcasts():
		return settled
	case errors.Is(err, gridpoll.ErrNotSent):
		return k.notSent(conn, err)
	case errors.Is(err, errDoubtful):
		l.reuse.replied(l.wire)
		k.device.AnsweredLate()
		conn.Heard()
		return doubted
	case errors.Is(err, gridpoll.ErrDisconnected) && reused && l.arrived.none():
		return stale
	case errors.Is(err, gridpoll.ErrDisconnected):
		return broken
	case unusable != nil && unusable.whole:
		conn.Heard()
	case errors.Is(err, gridpoll.ErrTimeout), ctx.Err() != nil && k.device.Abandoned(0, k.config.Timeout):
		block.Failed(conn)
	default:
		return unsent
	}
	l.wire.Count.Timeouts.Add(1)
	return unanswered
}
