package reader

import (
	"context"
	"iter"
	"time"

	"github.com/gridpoll/gridpoll"
)

// LineState is the state of the meter's line, which counts as closed once the meter is.
func (r *Reader[Setup, Spec]) LineState(line gridpoll.LineWatcher) gridpoll.LineState {
	if closed := r.closedAt.Load(); closed != nil {
		return gridpoll.LineState{Status: gridpoll.LineDown, Since: *closed, Cause: gridpoll.ErrClosed}
	}
	return line.LineState()
}

// LineStates follows the meter's line. It ends with the meter, also on a line that
// other meters keep open.
func (r *Reader[Setup, Spec]) LineStates(ctx context.Context, line gridpoll.LineWatcher) iter.Seq[gridpoll.LineState] {
	return func(yield func(gridpoll.LineState) bool) {
		watching, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(r.life, cancel)()
		for state := range line.LineStates(watching) {
			if r.life.Err() != nil {
				break
			}
			if !yield(state) {
				return
			}
		}
		if r.life.Err() != nil && ctx.Err() == nil {
			yield(r.LineState(line))
		}
	}
}

func (r *Reader[Setup, Spec]) noteClosed() {
	now := time.Now()
	r.closedAt.Store(&now)
}
