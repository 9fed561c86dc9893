package line

import (
	"context"
	"sync"
	"time"
)

// Moving a deadline costs a timer operation, so in a run of quick exchanges one
// is left in place while it is early by less than this.
const deadlineSlack = 100 * time.Millisecond

// watch cancels a blocked read or write by moving its deadline into the past.
// It stays attached to a context between calls, so that polling under one
// context allocates nothing.
type watch struct {
	setDeadline func(time.Time) error
	onDone      func()

	mu       sync.Mutex
	done     <-chan struct{}
	detach   func() bool
	stopped  bool
	deadline time.Time // the port's
}

func (w *watch) init(setDeadline func(time.Time) error) {
	w.setDeadline = setDeadline
	w.onDone = w.interrupt
}

// arm sets the deadline, or leaves one that is earlier by less than slack. The
// caller checks ctx afterwards, in case this has overwritten an interruption.
func (w *watch) arm(ctx context.Context, deadline time.Time, slack time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if done := ctx.Done(); done != w.done && !w.stopped {
		w.release()
		if w.done = done; done != nil {
			w.detach = context.AfterFunc(ctx, w.onDone)
		}
	}
	if early := deadline.Sub(w.deadline); early < 0 || early >= slack {
		w.set(deadline)
	}
}

func (w *watch) set(deadline time.Time) {
	w.deadline = deadline
	_ = w.setDeadline(deadline) // fails only on a closed port, as the call then will
}

func (w *watch) interrupt() {
	w.mu.Lock()
	defer w.mu.Unlock()
	select {
	case <-w.done:
		w.set(time.Unix(1, 0))
	default: // an earlier call's context ended
	}
}

func (w *watch) stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.stopped = true
	w.release()
}

func (w *watch) release() {
	if w.detach != nil {
		w.detach()
		w.detach = nil
	}
}
