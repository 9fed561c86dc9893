package modbus

import (
	"context"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
)

// prepare rules out the earlier requests whose replies could pass for this one's:
// by a probe if there is one, and else by age.
func (k *call) prepare(ctx context.Context, conn *line.Conn) (outcome, error) {
	l := k.line
	if end, ok := ctx.Deadline(); ok && k.needs == 0 && len(l.owed.of(k.unit)) > 0 {
		k.needs = min(k.config.Timeout/2, time.Until(end)/10*9)
	}
	for waited := !l.hold.until.IsZero(); ; waited = true {
		if err := k.settle(ctx, conn, &k.request, k.holdLimit); err != nil {
			return k.notSent(conn, err), err
		}
		if waited && l.wire.ControlWaits() && !line.IsUrgent(ctx) {
			return deferred, nil
		}
		if len(l.owed.of(k.unit)) == 0 || line.HasteOf(ctx) != nil {
			return ready, nil
		}
		next, known, result := k.nextProbe(ctx)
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
func (k *call) nextProbe(ctx context.Context) (next *request, known *probe, result outcome) {
	l, r := k.line, &k.request
	if s, ok := l.framing.(*rtu); ok {
		if test := s.echoTest(r); test != nil {
			return test, nil, deferred
		}
	}
	rivals, all := l.owed.lastDue(k.unit, r.call, func(d *debt) bool { return d.reply.resembles(r.reply) })
	known = k.probe()
	k.trust, k.due = byOrder, rivals
	switch {
	case known == nil && k.config.NoProbes:
		k.trust = byAge
	case known == nil:
		k.trust = byRepeat
	case rivals.IsZero():
	case k.probes.waiting: // the request itself shows when the unit is back
		return nil, nil, ready
	default:
		return known.request(), known, deferred
	}
	if !rivals.IsZero() {
		k.due = all
	}
	// A request that its caller leaves at once would start the wait anew for the next.
	if end, ok := ctx.Deadline(); ok && !all.IsZero() && time.Until(end) < k.needs {
		k.due = end.Add(k.config.Timeout)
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
	return k.probes.before(&k.request, k.unit, &k.line.owed)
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

// ruleOut clears the way after a control whose reply brings data, and was doubtful.
// The next cannot wait before it is sent, so it would be doubtful too, and so on.
func (k *call) ruleOut(ctx context.Context) {
	k.request = request{reply: k.request.reply}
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
