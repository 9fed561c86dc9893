package line

import (
	"context"
	"errors"
	"iter"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
)

// A watcher may fall this many changes behind before it misses one.
const keptStates = 16

// Reach is the state of the way to one device, and a [gridpoll.LineWatcher]. It
// joins two facts: whether the line is up, and whether the device answers. A
// silent device stays so across connections, until it answers.
//
// The zero value is ready for use. No method blocks or calls out, so any lock
// may be held.
type Reach struct {
	silent atomic.Bool // spares Answered the lock

	mu      sync.Mutex
	line    gridpoll.LineStatus
	down    error                // why the line is
	silence error                // why the device counts as silent, or nil
	recent  []gridpoll.LineState // oldest first
	changes int
	changed chan struct{} // made by a watcher, and closed by the next change
}

// Up records that the line is connected.
func (r *Reach) Up() { r.setLine(gridpoll.LineUp, nil) }

// Down records why the line is not connected. [gridpoll.ErrClosed] is final.
func (r *Reach) Down(cause error) { r.setLine(gridpoll.LineDown, cause) }

func (r *Reach) setLine(status gridpoll.LineStatus, cause error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.closed() {
		r.line, r.down = status, cause
		r.publish()
	}
}

// Silent records that the device has left a call unanswered.
func (r *Reach) Silent(cause error) { r.setSilence(cause) }

// Answered records a sign of life from the device.
func (r *Reach) Answered() {
	if r.silent.Load() {
		r.setSilence(nil)
	}
}

func (r *Reach) setSilence(cause error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.silence = cause
	r.silent.Store(cause != nil)
	r.publish()
}

func (r *Reach) closed() bool { return errors.Is(r.down, gridpoll.ErrClosed) }

func (r *Reach) publish() {
	next := gridpoll.LineState{Status: r.line, Since: time.Now(), Cause: r.down}
	if r.line == gridpoll.LineUp && r.silence != nil {
		next.Status, next.Cause = gridpoll.DeviceSilent, r.silence
	}
	switch {
	case next.Status != r.present().Status:
		r.recent = append(r.recent[max(len(r.recent)+1-keptStates, 0):], next)
		r.changes++
	case len(r.recent) > 0:
		r.recent[len(r.recent)-1].Cause = next.Cause
	}
	if r.changed != nil {
		close(r.changed)
		r.changed = nil
	}
}

func (r *Reach) present() gridpoll.LineState {
	if len(r.recent) == 0 {
		return gridpoll.LineState{}
	}
	return r.recent[len(r.recent)-1]
}

// LineState returns the present state.
func (r *Reach) LineState() gridpoll.LineState {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.present()
}

// LineStates yields the present state and then each change of status, until ctx
// ends or the line is closed.
func (r *Reach) LineStates(ctx context.Context) iter.Seq[gridpoll.LineState] {
	return func(yield func(gridpoll.LineState) bool) {
		r.mu.Lock()
		state, seen := r.present(), r.changes
		r.mu.Unlock()
		for ok := true; ok && yield(state); {
			state, ok = r.next(ctx, &seen)
		}
	}
}

// next waits for the change that follows those seen.
func (r *Reach) next(ctx context.Context, seen *int) (state gridpoll.LineState, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for *seen == r.changes && !r.closed() && ctx.Err() == nil {
		if r.changed == nil {
			r.changed = make(chan struct{})
		}
		changed := r.changed
		r.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
		r.mu.Lock()
	}
	behind := min(r.changes-*seen, len(r.recent))
	if behind == 0 || ctx.Err() != nil {
		return state, false
	}
	*seen = r.changes - behind + 1
	return r.recent[len(r.recent)-behind], true
}

// Reach returns the state of the line itself, which is never silent.
func (l *Line) Reach() *Reach { return &l.reach }

// Reach returns the device's state, which Answered and Missed keep up to date.
func (d *Device) Reach() *Reach { return d.reach }

// NewReach returns a state that follows the line up and down. Its owner says
// whether the device answers.
func (l *Line) NewReach() *Reach {
	l.mu.Lock()
	defer l.mu.Unlock()
	r := &Reach{}
	if state := l.reach.LineState(); state.Status != gridpoll.LineUnused {
		r.line, r.down, r.recent = state.Status, state.Cause, []gridpoll.LineState{state}
	}
	l.reaches = append(l.reaches, r)
	return r
}

// setUp and setDown need the line's lock.
func (l *Line) setUp()              { l.setStatus(gridpoll.LineUp, nil) }
func (l *Line) setDown(cause error) { l.setStatus(gridpoll.LineDown, cause) }

func (l *Line) setStatus(status gridpoll.LineStatus, cause error) {
	l.reach.setLine(status, cause)
	for _, r := range l.reaches {
		r.setLine(status, cause)
	}
}
