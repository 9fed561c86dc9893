package dnp3

import (
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// An outstation answers no read while it waits to have an unsolicited response
// confirmed, and we confirm no event that a handler has not taken. A read then
// has to outlast the outstation's confirmation time-out, commonly 5 or 10 s.
const (
	maxHold = 15 * time.Second
	// A held read is repeated no sooner than this, to spare sequence numbers.
	heldTimeout = 2 * time.Second
)

// errHeld is the time-out of a read that the outstation is holding back.
var errHeld = fmt.Errorf("%w: the outstation waits to have its unsolicited events confirmed", gridpoll.ErrTimeout)

// followsUnsolicited reports whether the latest request is a read, and none has
// been answered since a recent unsolicited response.
func (t *turn) followsUnsolicited() bool {
	until := t.station.holdsUntil
	return !until.IsZero() && t.function == dnp3app.Read && time.Until(until) > 0
}

// isHeld reports whether the latest request waits behind unconfirmed events.
func (t *turn) isHeld() bool {
	return t.followsUnsolicited() && t.station.ledger.unsolicited == mark{}
}

// confirmAgain is for a read that has timed out. If a lost confirmation may be
// the cause, it repeats that, once, and reports that more waiting is worthwhile.
func (t *turn) confirmAgain() bool {
	s := t.station
	if !t.followsUnsolicited() || t.isHeld() {
		return false
	}
	s.holdsUntil = time.Time{}
	return s.confirm(t.ctx, s.ledger.unsolicited) == nil
}

// hold is one call's patience with an outstation that holds its reads back.
type hold struct{ since time.Time }

// excuses reports whether an attempt that failed with err costs no retry.
func (h *hold) excuses(err error) bool {
	if !errors.Is(err, errHeld) {
		return false
	}
	if h.since.IsZero() {
		h.since = time.Now()
	}
	return time.Since(h.since) < maxHold
}

// disableUnheard stops the unsolicited responses that nobody listens to, so that
// they hold no more reads back. Their events stay with the outstation.
func (t *turn) disableUnheard() error {
	s := t.station
	if t.config.DisableUnheard && s.unasked.Swap(false) {
		s.unheard.Store(uint32(EventClasses))
	}
	if s.unheard.Load() == 0 || s.listener.Load() != nil {
		return nil
	}
	// One try for each response, so that it cannot stand in the way for good.
	_, err := t.exchange(dnp3app.DisableUnsolicited, Classes(s.unheard.Swap(0)).objects())
	if errors.Is(err, gridpoll.ErrTimeout) {
		return nil
	}
	return err
}
