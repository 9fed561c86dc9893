package line

import (
	"context"
	"sync"
	"time"
)

// Moving a deadline costs a timer operation, so in a run of quick exchanges one
// is left in place while it is early by less than this.
const deadlineSlack = 100 * time.Millisecond

// Attaching to a context costs six allocations, and a goroutine when it ends. One
// with a deadline is as a rule made for one call, so the watch attaches to it only
// after blocking this long. Cancelling it can take as long; its deadline is exact.
const attachAfter = 20 * time.Millisecond

// watch cancels a blocked read or write by moving its deadline into the past.
// It stays attached to a context between calls, so that polling under one
// context allocates nothing.
type watch struct {
	setDeadline func(time.Time) error
	onDone      func()

	mu       sync.Mutex
	done     <-chan struct{}
	detach   func() bool
	pending  context.Context // attached to when the timer fires
	timer    *time.Timer
	stopped  bool
	deadline time.Time // the port's
}

func (w *watch) init(setDeadline func(time.Time) error) {
	w.setDeadline = setDeadline
	w.onDone = w.interrupt
}

// arm sets the deadline, or leaves one that is earlier by less than slack. The
// caller checks ctx afterwards, in case this has overwritten an interruption, and
// calls disarm when its read or write has returned.
func (w *watch) arm(ctx context.Context, deadline time.Time, slack time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.done == nil || w.done != ctx.Done() { // Done allocates when first called
		w.release()
		if end, ok := ctx.Deadline(); ok && time.Until(end) > attachAfter {
			w.attachLater(ctx)
		} else {
			w.attach(ctx)
		}
	}
	if early := deadline.Sub(w.deadline); early < 0 || early >= slack {
		w.set(deadline)
	}
}

func (w *watch) disarm() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.pending != nil {
		w.pending = nil
		w.timer.Stop()
	}
}

func (w *watch) attach(ctx context.Context) {
	if done := ctx.Done(); done != nil && !w.stopped {
		w.done, w.detach = done, context.AfterFunc(ctx, w.onDone)
	}
}

func (w *watch) attachLater(ctx context.Context) {
	if w.pending = ctx; w.timer == nil {
		w.timer = time.AfterFunc(attachAfter, w.attachPending)
	} else {
		w.timer.Reset(attachAfter)
	}
}

func (w *watch) attachPending() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.pending != nil {
		w.attach(w.pending)
		w.pending = nil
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
		w.done, w.detach = nil, nil
	}
}
