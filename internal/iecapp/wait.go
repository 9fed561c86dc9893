package iecapp

import (
	"context"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
)

// Signal is a condition variable that fits a select. Its owner's lock guards
// it, and it costs nothing while nobody waits.
type Signal struct{ next chan struct{} }

// Next returns a channel that the next Notify closes.
func (s *Signal) Next() <-chan struct{} {
	if s.next == nil {
		s.next = make(chan struct{})
	}
	return s.next
}

// Notify wakes everyone who waits.
func (s *Signal) Notify() {
	if s.next != nil {
		close(s.next)
		s.next = nil
	}
}

// Wait waits for a wake-up or until the given time (zero: no limit). It fails
// only if ctx ends or the line is closed.
func Wait(ctx context.Context, l *line.Line, wake <-chan struct{}, until time.Time) error {
	if until.IsZero() {
		return wait(ctx, l, wake, nil)
	}
	timer := time.NewTimer(time.Until(until))
	defer timer.Stop()
	return wait(ctx, l, wake, timer.C)
}

func wait(ctx context.Context, l *line.Line, wake <-chan struct{}, alarm <-chan time.Time) error {
	select {
	case <-wake:
	case <-alarm:
	case <-ctx.Done():
		return ctx.Err()
	case <-l.Life().Done():
		return gridpoll.ErrClosed
	}
	return nil
}

// Earliest returns the earlier of two times, of which zero means never.
func Earliest(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}

// Latest returns the later of two times.
func Latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
