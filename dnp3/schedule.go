package dnp3

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3/internal/master"
	"github.com/gridpoll/gridpoll/internal/backoff"
)

// taskID names what Listen does by itself. Of those that are due, the first goes first.
type taskID int

const (
	disableUnsolicited taskID = iota
	suspendUnsolicited
	confirmHandled
	pollIntegrity
	enableUnsolicited
	pollEvents
	keepAlive
	taskCount
)

const (
	defaultKeepAlive  = 30 * time.Second
	defaultEventPoll  = time.Second
	fallbackEventPoll = time.Minute // behind unsolicited responses
	// However an outstation's indications flicker, a task rests this long.
	minTaskSpacing = 50 * time.Millisecond
)

var (
	// An indication of events that no poll brings may be stuck.
	stuckIndication = backoff.Doubling{First: minTaskSpacing, Max: time.Minute}
	// How long events are polled for a handler that is too slow for unsolicited ones.
	suspension = backoff.Doubling{First: time.Minute, Max: time.Hour}
)

// task is when Listen next does one thing.
type task struct {
	due     time.Time // zero: never
	last    time.Time
	backoff retryTimer
}

// after plans the task in interval from now, or never if that is not positive.
func (t *task) after(interval time.Duration) {
	if t.due = (time.Time{}); interval > 0 {
		t.due = time.Now().Add(interval)
	}
}

// hasten plans the task as soon as its back-off allows, and spacing after its last time.
func (t *task) hasten(spacing time.Duration) {
	soonest := time.Now()
	for _, limit := range [...]time.Time{t.last.Add(spacing), t.backoff.next} {
		if limit.After(soonest) {
			soonest = limit
		}
	}
	if t.due.IsZero() || soonest.Before(t.due) {
		t.due = soonest
	}
}

// schedule does each task when it is due, until ctx ends or the line is closed.
func (l *listener) schedule(ctx context.Context) error {
	l.seen, l.tasks[keepAlive].last = l.station.Status(), time.Now()
	l.planStart()
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	for life := l.wire.Life(); ; {
		status, changed := l.station.Watch()
		l.plan(status)
		id, wait := l.next(status)
		var err error
		if wait <= 0 {
			err = l.perform(ctx, id)
		} else {
			timer.Reset(wait)
			select {
			case <-timer.C:
			case <-changed:
			case <-ctx.Done():
			case <-life.Done():
			}
		}
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case life.Err() != nil:
			return gridpoll.ErrClosed
		case err != nil && !errors.Is(err, errStopped):
			l.report(err)
		}
	}
}

// planStart is for an outstation that may have forgotten what it was told.
func (l *listener) planStart() {
	config := &l.config.Listen
	l.classes, l.sorted = l.wanted, false
	if config.Startup {
		l.tasks[disableUnsolicited].hasten(minTaskSpacing)
	}
	if config.Unsolicited != 0 {
		l.tasks[enableUnsolicited].hasten(minTaskSpacing)
	}
	l.planAfterLoss()
}

func (l *listener) planAfterLoss() {
	if config := &l.config.Listen; config.Startup || config.IntegrityPoll > 0 {
		l.tasks[pollIntegrity].hasten(minTaskSpacing)
	}
	l.tasks[pollEvents].hasten(minTaskSpacing)
}

// plan goes by the outstation's state, not by its changes, so nothing can be missed.
func (l *listener) plan(status master.Status) {
	switch seen := l.seen; {
	case status.Disconnects != seen.Disconnects, status.Restarts != seen.Restarts:
		l.planStart()
	case status.Losses != seen.Losses:
		l.planAfterLoss()
	}
	l.seen = status

	// The class bits have the positions of Classes.
	if iin := IIN(status.IIN); iin.Has(IIN(l.classes&^l.enabled)|IINOverflow) || iin.Has(IINNeedTime) && l.config.AutoTime != 0 {
		l.tasks[pollEvents].hasten(max(l.spacing, minTaskSpacing))
	} else {
		l.spacing = 0
	}
	if status.Left {
		l.tasks[pollEvents].hasten(minTaskSpacing)
	}

	confirm, suspend := &l.tasks[confirmHandled], &l.tasks[suspendUnsolicited]
	if confirm.due = (time.Time{}); status.Behind > 0 {
		confirm.hasten(0)
	}
	// An outstation defers a handler's reads until it stops waiting for that handler,
	// and then reports again at once. Its events would never be confirmed in time.
	switch suspend.due = (time.Time{}); {
	case l.leftOn == 0 || time.Since(suspend.last) < l.suspended:
	case status.Outpaced:
		suspend.due = time.Now()
	case !status.Since.IsZero():
		suspend.due = status.Since.Add(l.tooSlow())
	}
	if interval := cmp.Or(l.config.KeepAlive, defaultKeepAlive); interval > 0 {
		t := &l.tasks[keepAlive]
		t.due = l.silentSince(t.last).Add(interval)
	}
}

// next returns the first task that is due, or else how long until one is.
func (l *listener) next(status master.Status) (id taskID, wait time.Duration) {
	wait = time.Hour
	startingUp, offline := false, l.offline && !status.LastFrame.After(l.tasks[pollEvents].last)
	for id := range taskCount {
		t, polls := &l.tasks[id], id == pollIntegrity || id == pollEvents
		switch {
		case t.due.IsZero():
			continue
		case offline && id != pollEvents && id != keepAlive: // one request is enough to see it return
			continue
		case polls && l.isHeldUp(status), startingUp && id < keepAlive && id > confirmHandled:
		default:
			if wait = min(wait, time.Until(t.due)); wait <= 0 {
				return id, 0
			}
		}
		// A step that is only resting or waiting for a handler keeps its place in the order.
		startingUp = startingUp || (id == disableUnsolicited || id == pollIntegrity) && !t.backoff.hasFailed() && time.Until(t.due) <= minTaskSpacing
	}
	return 0, wait
}

// perform does a task, and plans its next time.
func (l *listener) perform(ctx context.Context, id taskID) (err error) {
	t := &l.tasks[id]
	t.due = time.Time{}
	if id == pollIntegrity || id == pollEvents {
		var cancel context.CancelFunc
		ctx, cancel = l.untilTooSlow(ctx)
		defer cancel()
	}
	switch id {
	case disableUnsolicited: // not tried again, or it could undo the enabling that follows
		err = l.disable(ctx, EventClasses)
	case suspendUnsolicited:
		err = l.disable(ctx, l.leftOn)
		l.suspended = suspension.After(l.suspended)
		l.tasks[enableUnsolicited].after(l.suspended)
		l.tasks[pollEvents].hasten(0)
	case confirmHandled:
		err = l.wrap("confirm", l.catchUp(ctx))
		t.settle(err, 0)
	case pollIntegrity:
		err = l.pollIntegrity(ctx, t)
	case enableUnsolicited:
		// After a refusal, asking again would not help before the next restart.
		if err = l.enable(ctx); !errors.Is(err, gridpoll.ErrRefused) {
			t.settle(err, 0)
		}
		l.tasks[pollEvents].hasten(minTaskSpacing) // its interval depends on the outcome
	case pollEvents:
		err = l.pollEvents(ctx, t)
	case keepAlive:
		if err = l.LinkStatus(ctx); isUnreached(err) {
			l.tasks[pollEvents].hasten(minTaskSpacing)
		}
	}
	if t.last = time.Now(); errors.Is(err, errInterrupted) {
		t.backoff, t.due = retryTimer{}, t.last
		return nil
	}
	return err
}

// settle plans a task's next time: in interval, or after a failure with a back-off.
func (t *task) settle(failure error, interval time.Duration) {
	if failure != nil {
		t.backoff.fail()
		t.due = t.backoff.next
		return
	}
	t.backoff = retryTimer{}
	t.after(interval)
}

func (l *listener) pollIntegrity(ctx context.Context, t *task) error {
	before := l.seen
	p, err := l.poll(ctx, l.classes|Class0)
	if err != nil && (!isShortfall(err) || !p.answered) {
		t.settle(err, 0)
		return err
	}
	// Whatever this very answer indicated, the values are current. But the enabling
	// of unsolicited responses may be forgotten.
	if l.seen = l.station.Status(); l.config.Listen.Unsolicited != 0 && (l.seen.Restarts != before.Restarts || l.seen.Disconnects != before.Disconnects) {
		l.tasks[enableUnsolicited].hasten(minTaskSpacing)
	}
	t.settle(nil, l.config.Listen.IntegrityPoll)
	if p.refused != 0 && !l.sorted {
		l.sortClasses(ctx)
	}
	l.planEventPoll(p)
	return err
}

func (l *listener) pollEvents(ctx context.Context, t *task) error {
	p, err := l.poll(ctx, l.classes)
	wasOffline := l.offline
	if errors.Is(err, errInterrupted) {
		return err
	}
	if l.offline = isUnreached(err); l.offline {
		// A lost frame must not slow the polls that empty the outstation's buffer.
		t.after(min(max(l.eventInterval(), minTaskSpacing), retryPause.First))
		l.spacing = retryPause.First
		return err
	}
	served := err == nil || p.answered || isShortfall(err) && (l.proven || p.refused == 0)
	if p.refused != 0 && !l.sorted && isShortfall(err) {
		served = l.sortClasses(ctx) || served
	}
	if served && (err == nil || isShortfall(err)) {
		l.planEventPoll(p)
	} else {
		t.settle(err, 0)
	}
	if wasOffline {
		l.planReturn()
	}
	return err
}

// planEventPoll plans the poll that follows an answered one.
func (l *listener) planEventPoll(p *poll) {
	t := &l.tasks[pollEvents]
	t.settle(nil, l.eventInterval())
	if l.spacing = stuckIndication.After(l.spacing); p.brought {
		l.spacing = 0
	}
	if p.unconfirmed || p.brought && l.IIN().Has(IIN(l.classes)|IINOverflow) {
		t.due = time.Now()
	}
}

// planReturn is for an outstation that answers again. What failed meanwhile is
// tried at once.
func (l *listener) planReturn() {
	for id := range pollEvents {
		if t := &l.tasks[id]; t.backoff.hasFailed() {
			t.backoff, t.due = retryTimer{}, time.Now()
		}
	}
	if l.config.Listen.Startup {
		l.planStart()
	}
}

func (l *listener) eventInterval() time.Duration {
	interval, unasked := l.config.Listen.EventPoll, l.classes&^l.enabled == 0
	switch {
	case l.suspended > 0 && l.enabled == 0 && (interval < 0 || interval > defaultEventPoll):
		return defaultEventPoll // polls stand in for unsolicited responses
	case interval != 0:
		return interval
	case unasked:
		return fallbackEventPoll
	default:
		return defaultEventPoll
	}
}
