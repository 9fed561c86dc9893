package line

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
)

// Priority orders the callers that wait for a turn.
type Priority bool

// Callers of one priority are served in the order in which they came.
const (
	Normal  Priority = false
	Control Priority = true // goes ahead of waiting polls
)

const (
	// After this many urgent turns in a row, the longest waiter has one.
	maxUrgentRun = 4
	// A command takes several turns: the model check, a select, the control. Between
	// them the wire is kept for this long, or a poll of a dead device could cost it a
	// time-out at each step.
	keptForCommand = 20 * time.Millisecond
	maxKeptRun     = 12
)

// turns is a fair lock made of channels, so that waiting can be cancelled.
type turns struct {
	free     chan struct{} // holds the token while nobody has the turn
	urgent   chan struct{} // hands the token straight to an urgent waiter
	controls atomic.Int32  // urgent waiters
	polls    atomic.Int32  // the others

	// These belong to whoever has the turn.
	holder             context.Context
	urgentRun, keptRun int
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
		l.turns.holder = ctx
		return nil
	default:
	}
	if override, ok := ctx.Value(priorityKey{}).(Priority); ok {
		priority = override
	}
	var urgent chan struct{}
	waiters := &l.turns.polls
	if priority == Control {
		urgent, waiters = l.turns.urgent, &l.turns.controls
	}
	waiters.Add(1)
	defer waiters.Add(-1)
	select {
	case <-l.turns.free:
	case <-urgent:
	case <-ctx.Done():
		return ctx.Err()
	case <-l.life.Done():
		return gridpoll.ErrClosed
	}
	l.turns.holder = ctx
	return nil
}

// ControlWaits reports whether a control waits for a turn. A read that has spent
// its turn waiting should then give way, rather than begin an exchange.
func (l *Line) ControlWaits() bool { return l.turns.controls.Load() > 0 }

// Release ends the turn.
func (l *Line) Release() {
	t := &l.turns
	holder := t.holder
	t.holder = nil
	if t.urgentRun++; t.urgentRun <= maxUrgentRun {
		select {
		case t.urgent <- struct{}{}:
			return
		default:
			t.urgentRun--
		}
		if t.polls.Load() > 0 && t.keptRun < maxKeptRun && IsUrgent(holder) {
			t.keptRun++
			go t.keep(l.life)
			return
		}
	}
	t.open()
}

// keep offers the turn to urgent callers alone, for a moment.
func (t *turns) keep(life context.Context) {
	select {
	case t.urgent <- struct{}{}:
		return
	case <-time.After(keptForCommand):
	case <-life.Done():
	}
	t.open()
}

func (t *turns) open() {
	t.urgentRun, t.keptRun = 0, 0
	t.free <- struct{}{}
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
