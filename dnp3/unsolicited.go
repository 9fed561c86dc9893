package dnp3

import (
	"bytes"
	"cmp"
	"context"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// EnableUnsolicited lets the outstation send events of the given classes unasked,
// until it restarts. ListenConfig.Unsolicited does that again after each restart.
func (c *Client) EnableUnsolicited(ctx context.Context, classes Classes) error {
	return c.setUnsolicited(ctx, "enable unsolicited", dnp3app.EnableUnsolicited, classes)
}

// DisableUnsolicited stops unsolicited responses for the given classes. Read
// does that by itself when they bring events and nobody listens.
func (c *Client) DisableUnsolicited(ctx context.Context, classes Classes) error {
	return c.setUnsolicited(ctx, "disable unsolicited", dnp3app.DisableUnsolicited, classes)
}

func (c *Client) setUnsolicited(ctx context.Context, op string, function dnp3app.Function, classes Classes) error {
	if classes == 0 || classes&^EventClasses != 0 {
		return c.reject(op, fail.Invalid("name one or more of Class1, Class2 and Class3"))
	}
	c.station.unheard.And(^uint32(classes))
	return c.command(ctx, op, line.Normal, function, classes.objects())
}

// objects returns the headers of a valid set of classes.
func (c Classes) objects() []byte {
	headers, _ := c.encode()
	return bytes.Join(headers, nil)
}

// receiveUnsolicited offers an unsolicited fragment to the next handler that
// looks. Until one has taken it, it stays unconfirmed.
func (s *station) receiveUnsolicited(ctx context.Context, fragment dnp3app.Fragment) {
	s.settle(ctx, nil)
	id, wanted := markOf(fragment), fragment.Control.Has(dnp3app.CON)
	if s.ledger.wasConfirmed(fragment) {
		return // just now, by settle
	}
	s.ledger.unsolicited = mark{} // whatever has that number from now on is no repeat
	if wanted {
		s.holdsUntil = time.Now().Add(maxHold)
	}
	if wanted && len(fragment.Objects) > 0 && s.listener.Load() == nil {
		s.unasked.Store(true)
	}
	current := s.handover.Load()
	if current != nil && current.mark == id && !current.void {
		current.received = time.Now() // a repeat: the outstation is waiting again
		return
	}
	if current != nil && current.isUnsolicited() {
		current.void = true
	}

	zone := s.zone
	if l := s.listener.Load(); l != nil {
		zone = l.config.Zone
	}
	var got points
	err := got.decode(fragment.Objects, zone)
	if err != nil {
		s.line.warn(s.line.wire.Wrap(s.address, "unsolicited response", err))
	}
	if err == nil && len(got.events) == 0 && wanted {
		_ = s.confirm(ctx, id) // if this is lost, the fragment comes again
		fragment.Control &^= dnp3app.CON
	}
	if len(got.events)+len(got.static) == 0 {
		return
	}
	if current.take() { // nobody came for it, so it is withdrawn
		current.state.Store(declined)
		s.settle(ctx, nil)
	}
	if s.handover.Load() != nil {
		if !wanted && len(got.events) > 0 {
			s.loseEvents()
		}
		return // a handler is at work; the outstation will try again
	}
	h := s.offer(fragment, got)
	h.void = err != nil
	s.handover.Store(h)
	s.announce()
}

// isHandling reports whether a handler is at work on the outstation's events.
func (s *station) isHandling() bool {
	h := s.handover.Load()
	return h != nil && h.state.Load() == handling
}

// deliverUnsolicited gives a waiting unsolicited fragment to the turn's handler.
// It reports whether the line stayed ours meanwhile.
func (t *turn) deliverUnsolicited() (kept bool, err error) {
	if h := t.station.handover.Load(); t.handler != nil && h.take() {
		return t.deliver(h)
	}
	return true, nil
}

// verdictCheck is how often a caller that waits for an answer looks whether a
// listener has finished.
const verdictCheck = 2 * time.Millisecond

// attendUnsolicited gets an unsolicited fragment confirmed in the middle of an
// exchange, since an outstation answers no read until then. It returns when to
// look again.
func (t *turn) attendUnsolicited(deadline time.Time) (time.Time, error) {
	s := t.station
	if s.handover.Load() == nil {
		return deadline, nil
	}
	if kept, err := t.deliverUnsolicited(); err != nil || !kept {
		return deadline, cmp.Or(err, errInterrupted)
	}
	s.settle(t.ctx, t.own)
	h := s.handover.Load()
	switch {
	case h == nil, !h.isUnsolicited(), s.listener.Load() == nil && !s.isHandling(), time.Until(deadline) <= verdictCheck:
		return deadline, nil
	case t.polite && h.state.Load() == offered && time.Since(h.received) > handlerGrace:
		return deadline, errInterrupted // the listener must be waiting for the line
	default:
		return time.Now().Add(verdictCheck), nil
	}
}
