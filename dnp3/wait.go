package dnp3

import (
	"errors"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
)

// wait is the patience left for one fragment.
type wait struct {
	deadline   time.Time
	extensions int // each segment renews the deadline, up to a whole fragment's worth
}

func (t *turn) newWait() wait {
	return wait{t.deadline(), t.line.maxFragment/dnp3link.MaxSegment + 1}
}

func (t *turn) extend(w *wait) { *w = wait{t.deadline(), w.extensions - 1} }

func (t *turn) deadline() time.Time {
	timeout := t.config.Timeout
	if t.isHeld() {
		timeout = max(timeout, heldTimeout)
	}
	return t.line.conn.Deadline(timeout, dnp3link.MaxFrame)
}

// next returns the outstation's next link reply or solicited fragment.
func (t *turn) next(w *wait) (arrival, error) {
	l, s := t.line, t.station
	for {
		until, err := t.attendUnsolicited(w.deadline)
		if err != nil {
			return arrival{}, err
		}
		if _, err = l.conn.ReadFrame(t.ctx, until, &l.framer); err != nil {
			switch timedOut := errors.Is(err, gridpoll.ErrTimeout); {
			case timedOut && until.Before(w.deadline):
			case timedOut && w.extensions > 0 && t.confirmAgain():
				t.extend(w)
			default:
				return arrival{}, t.giveUp(w, err)
			}
			continue
		}
		switch a := l.receive(t.ctx); {
		case a.from != s:
			l.discard(a)
		case a.kind == oversize:
			return arrival{}, l.errOversize()
		case a.kind != progress:
			return a, nil
		case w.extensions > 0:
			t.extend(w)
		}
	}
}

// giveUp records why a wait has ended unanswered, and returns the call's error.
func (t *turn) giveUp(w *wait, cause error) error {
	timedOut, held := errors.Is(cause, gridpoll.ErrTimeout), t.isHeld()
	switch {
	case timedOut && held:
		return errHeld
	case timedOut:
		t.line.wire.Count.Timeouts.Add(1)
		t.station.timedOut()
	case t.ctx.Err() != nil && !held:
		if t.line.wire.Endpoint().Baud != 0 {
			// On a wire, the next request must not collide with the answer.
			t.line.busyUntil = w.deadline
		}
		t.station.abandoned(t.config.Timeout-time.Until(w.deadline), t.config.Timeout)
	}
	return cause
}
