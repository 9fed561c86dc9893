package dnp3

import (
	"cmp"
	"errors"
	"math"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// What Listen does by itself. Of those that are due, the first goes first.
const (
	pollIntegrity = iota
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

// hasten plans the task as soon as its back-off allows.
func (t *task) hasten() {
	soonest := time.Now()
	for _, limit := range [...]time.Time{t.last.Add(minTaskSpacing), t.backoff.next} {
		if limit.After(soonest) {
			soonest = limit
		}
	}
	if t.due.IsZero() || soonest.Before(t.due) {
		t.due = soonest
	}
}

// situation holds the counters whose change calls for a fresh start.
type situation struct{ connection, restarts, losses uint64 }

func (l *listener) situation() situation {
	return situation{l.line.wire.Generation(), l.station.restarts.Load(), l.station.losses.Load()}
}

func (l *listener) planStart() {
	l.seen = l.situation()
	l.tasks[keepAlive].after(l.keepAliveInterval())
	l.planRecovery(true)
}

func (l *listener) planForChanges() {
	now, seen := l.situation(), l.seen
	if l.seen = now; now != seen {
		l.planRecovery(now.connection != seen.connection || now.restarts != seen.restarts)
	}
}

// planRecovery catches up after events may have been missed.
func (l *listener) planRecovery(forgotten bool) {
	l.tasks[pollEvents].hasten()
	if l.config.Listen.IntegrityPoll > 0 {
		l.tasks[pollIntegrity].hasten()
	}
	if forgotten && l.config.Listen.Unsolicited != 0 {
		l.tasks[enableUnsolicited].hasten()
	}
}

// nextTask returns the first task that is due, or else how long until one is.
func (l *listener) nextTask() (id int, wait time.Duration) {
	wait = math.MaxInt64
	for id, t := range l.tasks {
		if t.due.IsZero() {
			continue
		}
		if wait = min(wait, time.Until(t.due)); wait <= 0 {
			return id, 0
		}
	}
	return 0, wait
}

// perform does a task, and plans its next time.
func (l *listener) perform(id int) error {
	var interval time.Duration
	var again bool // at once
	var err error
	switch config := &l.config.Listen; id {
	case pollIntegrity:
		interval = config.IntegrityPoll
		err = l.pollIntegrity()
	case enableUnsolicited:
		err = l.enable()
	case pollEvents:
		interval = l.eventInterval()
		again, err = l.pollEvents()
	case keepAlive:
		interval = l.keepAliveInterval()
		err = l.keepAlive(l.ctx, &l.frames)
	}

	t := &l.tasks[id]
	t.last = time.Now()
	t.after(interval)
	switch {
	case err == nil && again:
		t.backoff, t.due = retryTimer{}, t.last
	case err == nil:
		t.backoff = retryTimer{}
	case id == enableUnsolicited && errors.Is(err, gridpoll.ErrRefused):
		// Asking again would not help before the next restart.
	case id == pollEvents && !isLasting(err):
		// A lost frame must not slow the polls that empty the outstation's buffer.
		t.due = t.last.Add(min(max(interval, minTaskSpacing), retryPause.First))
	default:
		t.backoff.fail()
		t.due = t.backoff.next
	}
	return err
}

// isLasting reports whether err says more than that the outstation was not reached.
func isLasting(err error) bool {
	return !errors.Is(err, gridpoll.ErrTimeout) && !errors.Is(err, gridpoll.ErrDisconnected)
}

func (l *listener) pollIntegrity() error {
	_, err := l.poll(l.ctx, l.handler, AllClasses)
	if err == nil {
		// Whatever this very answer indicated, the values are current.
		l.planForChanges()
		l.tasks[pollEvents].after(l.eventInterval())
	}
	return err
}

// pollEvents also reports whether the outstation seems to have more.
func (l *listener) pollEvents() (more bool, err error) {
	select {
	case <-l.alerts: // this poll answers it
	default:
	}
	brought, err := l.poll(l.ctx, l.handler)
	return brought && l.IIN().Has(iinEvents|IINOverflow), err
}

func (l *listener) enable() error {
	classes := l.config.Listen.Unsolicited
	l.station.unheard.And(^uint32(classes))
	l.enabled.Store(uint32(classes)) // also if the answer is lost
	err := l.query(l.ctx, func(t *turn) error {
		_, err := t.request(dnp3app.EnableUnsolicited, classes.objects())
		return err
	})
	if errors.Is(err, gridpoll.ErrRefused) {
		l.enabled.Store(0)
	}
	l.planForChanges()
	l.tasks[pollEvents].hasten() // its interval depends on the outcome
	return l.wrap("enable unsolicited", err)
}

func (l *listener) eventInterval() time.Duration {
	switch {
	case l.config.Listen.EventPoll != 0:
		return l.config.Listen.EventPoll
	case Classes(l.enabled.Load()) == EventClasses && !l.tasks[enableUnsolicited].backoff.hasFailed():
		return fallbackEventPoll
	default:
		return defaultEventPoll
	}
}

func (l *listener) keepAliveInterval() time.Duration {
	return cmp.Or(l.config.KeepAlive, defaultKeepAlive)
}
