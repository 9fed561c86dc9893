package iec101

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

const (
	// Between polls for an answer, the pause is a quarter of the wait so far,
	// within these bounds.
	minPause = 2 * time.Millisecond
	maxPause = 50 * time.Millisecond
	// A read fetches at most this many class 1 ASDUs after its answer.
	maxCatchUp = 32
	// One call gives up on bringing the link up after this many exchanges.
	maxStartUp = 4096
)

// poller is one client's way to a station on a bus.
type poller struct {
	*bus
	*secondary
	timing
}

// step takes a turn for the next exchange that the link needs. A listener has no call.
func (p *poller) step(ctx context.Context, call *iecapp.Call, why purpose) (outcome, error) {
	for patience, first := time.Now().Add(p.timeout), true; ; first = false {
		// The next counted frame acknowledges the last data, so that must be handled first.
		if err := p.mux.AwaitClear(ctx, call, p.timeout+time.Second); err != nil {
			return outcome{}, err
		}
		yields := (call == nil || !call.Urgent()) && time.Now().Before(patience)
		if o, ran, err := p.turn(ctx, call, why, yields, first); ran {
			return o, err
		}
		if yields && p.commandBeside() {
			if err := p.wire.Sleep(ctx, maxPause); err != nil {
				return outcome{}, err
			}
		}
	}
}

// commandBeside reports whether another station of the bus has a command under way.
func (p *poller) commandBeside() bool {
	return slices.ContainsFunc(*p.secondaries.Load(), func(s *secondary) bool { return s != p.secondary && s.mux.Commanding() })
}

// turn runs no exchange while the station's data waits for its handler. Nor, if it
// yields, one that is likely to cost another station's command a time-out: a command
// is many exchanges, with pauses between them.
func (p *poller) turn(ctx context.Context, call *iecapp.Call, why purpose, yields, first bool) (o outcome, ran bool, err error) {
	if call == nil {
		if err := p.background.Enter(ctx); err != nil {
			return o, true, err
		}
		defer p.background.Leave()
	}
	if err := p.begin(ctx, call != nil && call.Urgent()); err != nil {
		return o, true, err
	}
	defer p.end()
	// Any poll, a listener's too, goes behind a control that is ready. It does so
	// once, so that a run of controls cannot starve it.
	if first && (call == nil || !call.IsControl()) && p.wire.ControlWaits() && p.mux.ControlReady() {
		return o, false, nil
	}
	if isSilent := p.link.state == needsStatus || p.suspended.frame != nil; !p.mux.Clear(call) || yields && isSilent && p.commandBeside() {
		return o, false, nil
	}
	if p.flush.Load() {
		p.doubtUntil = time.Now().Add(overtakenWithin * p.timeout)
	}
	if why == sending {
		if err := call.Outlived(); err != nil {
			return o, true, err
		}
		if call.Pressing() {
			why = pressing
		}
	}
	if p.suspended.frame != nil {
		o, err = p.resume(ctx)
	} else {
		o, err = p.transact(ctx, p.next(why), call)
	}
	if err == nil && p.arrears != square && p.suspended.frame == nil {
		// E5 has no address, so a second copy must not reach another station's turn.
		_, _ = p.transact(ctx, ft12.RequestStatus, nil) // a failure shows in the link's state
	}
	return o, true, err
}

// admit holds back the reads of a station that has been silent.
func (p *poller) admit(ctx context.Context, call *iecapp.Call) error {
	if call.IsControl() {
		return nil
	}
	return p.device.Admit(ctx)
}

func (p *poller) Send(ctx context.Context, call *iecapp.Call) error {
	if err := p.admit(ctx, call); err != nil {
		return err
	}
	return persist(ctx, call.LinkWait(ctx), func() (bool, error) {
		var busySince time.Time
		for range maxStartUp {
			o, err := p.step(ctx, call, sending)
			switch {
			case err != nil || o.sent:
				return o.sent, err
			case !o.busy:
				continue
			case busySince.IsZero():
				busySince = time.Now()
			}
			if time.Since(busySince) > p.timeout || (o.asked == ft12.SendConfirm && call.IsControl()) {
				return false, ErrBusy
			}
			if err := p.wire.Sleep(ctx, pauseAfter(time.Since(busySince))); err != nil {
				return false, err
			}
		}
		return false, errEndless
	})
}

var errEndless = fail.BadReply("the station does not stop sending answers that were not asked for")

func (p *poller) Await(ctx context.Context, call *iecapp.Call, until time.Time) (bool, error) {
	if err := p.admit(ctx, call); err != nil {
		return false, err
	}
	overdue := !time.Now().Before(until)
	o, err := p.step(ctx, call, awaiting)
	// Repetitions can use up a call's time before class 1 has had its poll.
	untried := overdue && !o.blindSince.IsZero() && o.blindSince.Before(until)
	if more := o.more || !o.ready || untried; err != nil || more || (o.data && !isRoutine(o.cause)) {
		return more, err
	}
	return false, call.Sleep(ctx, iecapp.Earliest(time.Now().Add(pauseAfter(call.Quiet())), until))
}

func pauseAfter(wait time.Duration) time.Duration { return min(max(wait/4, minPause), maxPause) }

func (p *poller) Flush(ctx context.Context, call *iecapp.Call) error {
	if err := p.admit(ctx, call); err != nil {
		return err
	}
	if p.reorders.Load() {
		// Empty queues prove nothing on such a path. The wire is free meanwhile.
		if err := p.wire.Sleep(ctx, overtakenWithin*p.timeout/2); err != nil {
			return err
		}
		p.reorders.Store(false)
	}
	p.flush.Store(true)
	return persist(ctx, call.LinkWait(ctx), func() (bool, error) {
		for range maxStartUp {
			if o, err := p.step(ctx, call, awaiting); err != nil || o.ready {
				return false, err
			}
		}
		return false, errEndless
	})
}

func (p *poller) CatchUp(ctx context.Context, call *iecapp.Call) error {
	for n := 0; p.trailing.Load(); n++ {
		if n == maxStartUp {
			return errEndless
		}
		if _, err := p.step(ctx, call, awaiting); err != nil {
			return err
		}
	}
	for n := 0; n < maxCatchUp && p.urgent.Load(); n++ {
		if o, err := p.step(ctx, call, awaiting); err != nil || !o.more {
			return err
		}
	}
	return nil
}

// Missed has nothing to do: a link that answers each poll is healthy.
func (*poller) Missed(time.Time, iecapp.Deafness) {}

func (p *poller) Keep(ctx context.Context) {
	defer p.wire.Hold()()
	for {
		o, err := p.step(ctx, nil, listening)
		var pause time.Duration
		switch {
		case errors.Is(err, gridpoll.ErrClosed):
			return
		case err != nil:
			pause = max(p.device.Rest(), p.interval)
		case o.more, !o.ready:
		case !o.data:
			pause = p.interval
		case isRoutine(o.cause):
			pause = p.interval / 10 // some stations never run out of it
		}
		if p.wire.Sleep(ctx, pause) != nil || ctx.Err() != nil {
			return
		}
	}
}
