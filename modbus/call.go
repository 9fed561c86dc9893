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
	unsent                    // it did not, or its caller has left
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
	request request // a pointer would move the caller's to the heap
	block   line.Block
	data    []byte // the caller's buffer, and then the answer

	redials     int       // that cost no retry
	redialUntil time.Time // a line that breaks under the call has a time-out to come back

	holdLimit  time.Time // of a model check's wait for a clear wire; zero for other reads
	probeUntil time.Time // zero until an earlier request stands in the way
	due        time.Time // when it no longer does
	inQueue    bool
	trust      trust
	needs      time.Duration // of its context, to be worth sending then
}

// A connection that was closed while idle costs no retry, up to so often in a call.
const maxRedials = 2

// read makes attempts until one is answered or the retries are used up.
func (c *Client) read(ctx context.Context, r *request, dst []byte) ([]byte, error) {
	k := call{Client: c, request: *r, block: c.device.For(r.block()), data: dst, redials: maxRedials}
	defer k.leaveQueue()
	if line.HasteOf(ctx) != nil {
		k.holdLimit = c.holdLimit()
	}
	var silence error // of the latest attempt, if it went unanswered
	var arrived error // of the latest in which something arrived
	for retries := 0; ; retries++ {
		result, err := k.attempt(ctx)
		switch result {
		case settled:
			return k.data, err
		case unanswered:
			if silence = err; errors.Is(err, gridpoll.ErrBadReply) {
				arrived = err
			} else if arrived != nil && ctx.Err() == nil {
				err = &thenSilenceError{arrived}
			}
		case busy:
			silence, arrived = nil, err
		}
		if result == unsent || retries == c.config.Retries || ctx.Err() != nil || result == unanswered && k.block.Silent() {
			if silence != nil && (result == unanswered || ctx.Err() != nil || errors.Is(err, gridpoll.ErrTimeout)) {
				k.missed(ctx, silence)
			}
			return dst, err
		}
		if k.leaveQueue(); result == unanswered && k.queued.Load() > 0 {
			k.missed(ctx, silence) // the retry goes behind others, who should know
			silence = nil
		}
		if result == busy {
			pauses := backoff.Doubling{First: c.config.Timeout / 4, Max: c.config.Timeout}
			if ended := c.line.wire.Sleep(ctx, pauses.Nth(retries+1)); ended != nil {
				return dst, fmt.Errorf("%w (%w)", ended, err)
			}
		}
	}
}

// attempt takes turns until the read is settled, unsent, unanswered, busy or broken.
func (k *call) attempt(ctx context.Context) (outcome, error) {
	for k.probeUntil = (time.Time{}); ; {
		switch result, err := k.readTurn(ctx); result {
		case deferred, doubted:
		case waiting:
			if err := k.wait(ctx); err != nil {
				return unsent, err
			}
		case unsent: // the line spaces out the attempts to connect
			if !errors.Is(err, gridpoll.ErrDisconnected) || ctx.Err() != nil || time.Until(k.redialUntil) <= 0 {
				return unsent, err
			}
		case stale, broken:
			k.redialUntil = time.Now().Add(k.config.Timeout)
			if result == broken || k.redials == 0 {
				return broken, err
			}
			k.redials--
		default:
			return result, err
		}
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
	return k.ask(ctx, conn, &k.request)
}

func (k *call) number() {
	if k.request.call == 0 {
		k.line.calls++
		k.request.call = k.line.calls
	}
}

// holdLimit is how long a command that begins now leaves the wire clear for a late reply.
func (c *Client) holdLimit() time.Time { return time.Now().Add(c.config.Timeout - c.config.Timeout/4) }

// control sends r at most once, and nothing before it.
func (c *Client) control(ctx context.Context, r *request, dst []byte) ([]byte, error) {
	k := call{Client: c, request: *r, block: c.device.For(r.block()), data: dst, trust: byAge}
	limit := c.holdLimit()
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
	if err := k.settle(ctx, conn, &k.request, limit); err != nil {
		return k.notSent(conn, err), false, err
	}
	result, err = k.ask(ctx, conn, &k.request)
	return result, !errors.Is(err, gridpoll.ErrNotSent), err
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
	x := exchange{Client: k.Client, conn: conn, request: *r, trust: k.trust}
	reused := l.reuse.replies > 0
	pdu, err := x.run(ctx)
	if errors.Is(err, errDoubtful) {
		k.needs = min(k.config.Timeout/2, x.took()+x.took()/4)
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
	if err == nil && r.op != opProbe {
		if k.data = append(k.data, data...); r.isPlainRead() && !l.numbered() && !k.config.NoProbes {
			k.probes.learn(r)
		}
	}
	if exception, ok := errors.AsType[*ExceptionError](err); ok && exception.Code.passes() {
		return busy, err
	}
	return settled, err
}

// failed books an exchange that ended without a reply.
func (k *call) failed(ctx context.Context, conn *line.Conn, block line.Block, err error, reused bool) outcome {
	l := k.line
	unusable, _ := errors.AsType[*unusableError](err)
	switch {
	case errors.Is(err, gridpoll.ErrNotSent):
		return k.notSent(conn, err)
	case k.broadcasts():
		return settled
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
	default: // the caller has left
		return unsent
	}
	l.wire.Count.Timeouts.Add(1)
	return unanswered
}
