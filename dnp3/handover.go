package dnp3

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// Batch is what one response brought. The handler may keep its slices.
type Batch struct {
	// Events are in the outstation's order, and precede Static.
	Events []Point
	// Static holds present values, if any were asked for.
	Static []Point
	// Lost says that events have been lost since the previous batch, most likely
	// because the outstation's buffer overflowed.
	Lost bool
	// Restarted says that the outstation has restarted since the previous batch.
	Restarted bool
}

func (b *Batch) isEmpty() bool { return len(b.Events)+len(b.Static) == 0 && !b.Lost && !b.Restarted }

// A Handler takes a batch. Its events are confirmed once it returns nil. If it
// returns an error they are not, so the outstation sends them again.
//
// An outstation's events go to one handler at a time. It may call the client.
type Handler func(Batch) error

const (
	// A handler keeps the line this long, so that a quick one has its
	// confirmation sent before any other request. Then others go ahead.
	handlerGrace = 20 * time.Millisecond
	// After this long the outstation may have stopped waiting for a confirmation.
	// Sending none leaves no doubt: the events come again, and are recognised.
	confirmWithin = 2 * time.Second
	// Bounds the events remembered as handed over but unconfirmed.
	maxUnconfirmed = 1 << 14
)

// The states of a handover.
const (
	offered int32 = iota
	handling
	accepted
	declined
)

// handover is a batch on its way to a handler, and the confirmation that waits
// for the verdict. Whoever has the turn when that is in settles it.
type handover struct {
	batch Batch
	state atomic.Int32

	// The rest belongs to whoever has the turn.
	mark             // of the fragment
	received         time.Time
	events           []Point // with those that were handed over before
	awaited          []Point // handed over before, and still to come again
	restarts, losses uint64
	void             bool // a confirmation would be wrong or too late
	confirmed        bool
}

// offer makes the station's handover of what a fragment and those before it brought.
func (s *station) offer(fragment dnp3app.Fragment, got points) *handover {
	h := &handover{
		mark: markOf(fragment), received: time.Now(),
		events: got.events, restarts: s.restarts.Load(), losses: s.losses.Load(),
	}
	h.batch.Static = got.static
	h.batch.Events, h.awaited = s.ledger.sift(got.events)
	h.batch.Restarted = h.restarts != s.ledger.restarts
	// The indication can stay set from one overflow to the next.
	h.batch.Lost = h.losses != s.ledger.losses || IIN(fragment.IIN).Has(IINOverflow) && len(h.batch.Events) > 0
	return h
}

// take claims an offered handover for the caller's handler.
func (h *handover) take() bool { return h != nil && h.state.CompareAndSwap(offered, handling) }

func (h *handover) isUnsolicited() bool { return h.control.Has(dnp3app.UNS) }

// handlerError carries a handler's error past the code that judges our own.
type handlerError struct{ cause error }

func (e *handlerError) Error() string { return e.cause.Error() }

// run gives a taken handover to handler, and records the verdict.
func (h *handover) run(handler Handler) error {
	verdict := declined
	defer func() { h.state.Store(verdict) }() // a panic declines too
	if !h.batch.isEmpty() {
		if err := handler(h.batch); err != nil {
			return &handlerError{err}
		}
	}
	verdict = accepted
	return nil
}

// interrupted records that a request is going out, which ends the outstation's
// wait for a solicited confirmation.
func (s *station) interrupted() {
	s.ledger.solicited = mark{}
	if h := s.handover.Load(); h != nil && !h.isUnsolicited() {
		h.void = true
	}
}

// settle finishes the station's handover if the verdict is in. Only the poll
// that waits for the next fragment may ask for it, by passing its own handover.
func (s *station) settle(ctx context.Context, own *handover) {
	h := s.handover.Load()
	if h == nil || h.state.Load() < accepted {
		return
	}
	s.handover.Store(nil)
	if h != own && !h.control.Has(dnp3app.FIN) && !h.isUnsolicited() {
		h.void = true
	}
	wanted := h.control.Has(dnp3app.CON)
	if h.state.Load() == declined {
		if !wanted && len(h.batch.Events) > 0 {
			s.loseEvents()
		}
		return
	}
	if wanted && !h.void && time.Since(h.received) < confirmWithin {
		h.confirmed = !errors.Is(s.confirm(ctx, h.mark), gridpoll.ErrNotSent)
	}
	s.ledger.restarts, s.ledger.losses = h.restarts, h.losses
	s.ledger.unconfirmed = h.awaited
	if len(h.awaited) > maxUnconfirmed {
		s.ledger.unconfirmed = nil
	}
	if wanted && !h.confirmed {
		s.ledger.unconfirmed = append(h.events, s.ledger.unconfirmed...)
	}
	if h.restarts != s.restarts.Load() {
		s.ledger.restarted()
	}
}

// deliver runs the turn's handler on a taken handover and settles it. It reports
// whether the line stayed ours meanwhile.
func (t *turn) deliver(h *handover) (kept bool, err error) {
	t.held, t.own = false, h
	release := time.AfterFunc(handlerGrace, t.line.wire.Release)
	err = h.run(t.handler)
	kept = release.Stop()
	t.held = kept
	if settling := t.conclude(); err == nil {
		err = settling
	}
	return kept, err
}

// conclude settles a handover whose verdict is in, taking the turn if need be.
// A handler often ends the context itself, and what it took is confirmed then too.
func (t *turn) conclude() error {
	ctx := t.ctx
	if ctx.Err() != nil {
		brief, cancel := context.WithTimeout(context.WithoutCancel(ctx), handlerGrace+t.config.Gap)
		defer cancel()
		t.ctx = brief
	}
	var err error
	if t.held {
		t.station.settle(t.ctx, t.own)
	} else {
		err = t.begin()
	}
	if t.ctx = ctx; err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}
