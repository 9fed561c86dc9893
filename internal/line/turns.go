package line

import (
	"context"
	"sync/atomic"

	"github.com/gridpoll/gridpoll"
)

// Priority orders the callers that wait for a turn.
type Priority bool

// Callers of one priority are served in the order in which they came.
const (
	Normal  Priority = false
	Control Priority = true // goes ahead of waiting polls
)

// After this many urgent turns in a row, the longest waiter has one.
const maxUrgentRun = 4

// turns is a fair lock made of channels, so that waiting can be cancelled.
type turns struct {
	free      chan struct{} // holds the token while nobody has the turn
	urgent    chan struct{} // hands the token straight to an urgent waiter
	urgentRun int           // belongs to whoever has the turn
	controls  atomic.Int32  // urgent waiters
}

func newTurns() turns {
	free := make(chan struct{}, 1)
	free <- struct{}{}
	return turns{free: free, urgent: make(chan struct{})}
}

type priorityKey struct{}

// Urgent gives every exchange under ctx the [Control] priority. It is for the
// reads that a command depends on.
func Urgent(ctx context.Context) context.Context {
	return context.WithValue(ctx, priorityKey{}, Control)
}

// Routine gives every exchange under ctx the [Normal] priority. It is for the
// writes of a long download.
func Routine(ctx context.Context) context.Context {
	return context.WithValue(ctx, priorityKey{}, Normal)
}

// IsUrgent reports whether ctx came from [Urgent].
func IsUrgent(ctx context.Context) bool { return ctx.Value(priorityKey{}) == Control }

// Acquire waits for a turn. Unless it fails, call Release afterwards.
func (l *Line) Acquire(ctx context.Context, priority Priority) error {
	if err := l.ended(ctx); err != nil {
		return err
	}
	select {
	case <-l.turns.free:
		return nil
	default:
	}
	if override, ok := ctx.Value(priorityKey{}).(Priority); ok {
		priority = override
	}
	var urgent chan struct{}
	if priority == Control {
		urgent = l.turns.urgent
		l.turns.controls.Add(1)
		defer l.turns.controls.Add(-1)
	}
	select {
	case <-l.turns.free:
	case <-urgent:
		l.turns.urgentRun++
	case <-ctx.Done():
		return ctx.Err()
	case <-l.life.Done():
		return gridpoll.ErrClosed
	}
	return nil
}

// ControlWaits reports whether a control waits for a turn. A read that has spent
// its turn waiting should then give way, rather than begin an exchange.
func (l *Line) ControlWaits() bool { return l.turns.controls.Load() > 0 }

// Release ends the turn.
func (l *Line) Release() {
	if l.turns.urgentRun < maxUrgentRun {
		select {
		case l.turns.urgent <- struct{}{}:
			return
		default:
		}
	}
	l.turns.urgentRun = 0
	l.turns.free <- struct{}{}
}

// Begin connects and takes a turn. Unless it fails, call Release afterwards.
func (l *Line) Begin(ctx context.Context, priority Priority) (*Conn, error) {
	// Connecting outside the turn lets all callers share one failed attempt.
	if _, err := l.Connect(ctx); err != nil {
		return nil, err
	}
	if err := l.Acquire(ctx, priority); err != nil {
		return nil, err
	}
	if conn := l.Current(); conn != nil {
		return conn, nil
	}
	conn, err := l.Connect(ctx)
	if err != nil {
		l.Release()
	}
	return conn, err
}
