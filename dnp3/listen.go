package dnp3

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// Listen gives the outstation's events to handler, polled or unsolicited as
// ClientConfig.Listen says, until ctx ends, the line is closed or the handler
// returns an error, which Listen returns as it is. It carries on through
// time-outs, reconnects and restarts. An outstation can have one Listen at a time.
func (c *Client) Listen(ctx context.Context, handler Handler) error {
	l := &listener{
		Client: c, ctx: ctx, handler: handler,
		alerts: make(chan struct{}, 1), offers: make(chan struct{}, 1),
	}
	switch s := c.station; {
	case handler == nil:
		return c.wrap("listen", fail.Invalid("the handler is nil"))
	case s.isBroadcast():
		return c.wrap("listen", fail.Invalid("a broadcast address has no events"))
	case !s.listener.CompareAndSwap(nil, l):
		return c.wrap("listen", fail.Invalid("the outstation already has a listener"))
	}
	defer c.station.listener.Store(nil)
	defer func() { c.station.unheard.Or(l.enabled.Load()) }()
	defer c.line.watch()()

	err := l.run()
	if declined, ok := errors.AsType[*handlerError](err); ok {
		return declined.cause
	}
	return c.wrap("listen", err)
}

// listener is one call of Listen.
type listener struct {
	*Client
	ctx     context.Context
	handler Handler
	alerts  chan struct{} // the indications or the connection have changed
	offers  chan struct{} // an unsolicited fragment is waiting

	tasks   [taskCount]task
	seen    situation
	enabled atomic.Uint32 // the Classes that we made unsolicited
	frames  uint64        // received, at the latest keep-alive check
}

// announce tells the listener, if there is one, that a handover is on offer.
func (s *station) announce() {
	if l := s.listener.Load(); l != nil {
		signal(l.offers)
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (l *listener) run() error {
	l.planStart()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		if err := l.judge(l.deliverUnsolicited()); err != nil {
			return err
		}
		l.planForChanges()
		id, wait := l.nextTask()
		if wait <= 0 {
			if err := l.judge(l.perform(id)); err != nil {
				return err
			}
			continue
		}
		timer.Reset(wait)
		select {
		case <-timer.C:
		case <-l.offers:
		case <-l.alerts:
			l.tasks[pollEvents].hasten()
		case <-l.ctx.Done():
			return l.ctx.Err()
		case <-l.line.wire.Life().Done():
			return gridpoll.ErrClosed
		}
	}
}

func (l *listener) deliverUnsolicited() error {
	h := l.station.handover.Load()
	if !h.take() {
		return nil
	}
	// The handler runs without the turn, so that a call under way can go on.
	declined := h.run(l.handler)
	t := l.newTurn(l.ctx, line.Control)
	defer t.end()
	if err := t.conclude(); declined == nil {
		return l.wrap("confirm", err)
	}
	return declined
}

// judge returns the error that ends Listen, if there is one, and reports any other.
func (l *listener) judge(err error) error {
	if _, declined := errors.AsType[*handlerError](err); declined {
		return err
	}
	switch {
	case l.ctx.Err() != nil:
		return l.ctx.Err()
	case l.line.wire.Life().Err() != nil:
		return gridpoll.ErrClosed
	case err != nil:
		l.line.warn(err)
		if report := l.config.Listen.OnError; report != nil {
			report(err)
		}
	}
	return nil
}
