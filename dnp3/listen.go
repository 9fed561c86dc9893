package dnp3

import (
	"context"
	"errors"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3/internal/master"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// Listen gives the outstation's events to handler, polled or unsolicited as
// ClientConfig.Listen says, until ctx ends, the line is closed or the handler
// returns an error, which Listen returns as it is. It carries on through
// time-outs, reconnects and restarts. An outstation can have one Listen at a time.
func (c *Client) Listen(ctx context.Context, handler Handler) error {
	s := c.station
	switch {
	case handler == nil:
		return c.wrap("listen", fail.Invalid("the handler is nil"))
	case s.IsBroadcast():
		return c.wrap("listen", fail.Invalid("a broadcast address has no events"))
	case s.listening.Swap(true):
		return c.wrap("listen", fail.Invalid("the outstation already has a listener"))
	}
	wanted := c.config.Listen.Classes | c.config.Listen.Unsolicited
	l := &listener{delivery: c.newDelivery(handler, new(wanted.headers())), wanted: wanted, classes: wanted}
	defer c.wire.Hold()()
	defer func() {
		s.unheard.Or(uint32(l.leftOn))
		s.TakeUnasked() // those were listened to
		s.listening.Store(false)
	}()
	err, declined := l.run(ctx, l.schedule)
	if declined != nil {
		return declined
	}
	return c.wrap("listen", err)
}

// listener makes the requests of one Listen.
type listener struct {
	*delivery
	tasks [taskCount]task
	seen  master.Status

	wanted  Classes // the event classes that the caller named
	classes Classes // those of them that are polled: the outstation may lack some
	sorted  bool    // it has been asked which it lacks
	proven  bool    // a poll has brought events
	enabled Classes // unsolicited at our request
	leftOn  Classes // perhaps so, also if the request was partly refused

	offline   bool          // the latest event poll did not reach the outstation
	spacing   time.Duration // of the polls that an indication of events sets off
	suspended time.Duration // how long unsolicited responses were last given up for
}

// isUnreached reports whether err says no more than that the outstation was not reached.
func isUnreached(err error) bool {
	return errors.Is(err, gridpoll.ErrTimeout) || errors.Is(err, gridpoll.ErrDisconnected)
}

// report tells of a failure that Listen carries on after.
func (l *listener) report(err error) {
	if l.station.Wire().Warn(err); l.config.Listen.OnError != nil {
		_, _ = l.submit(job{failure: err}, nil, nil)
	}
}

func (l *listener) poll(ctx context.Context, classes Classes) (*poll, error) {
	p := l.newPoll(ctx)
	p.abort = ctx.Done()
	err := p.read((classes & EventClasses).headers(), (classes & Class0).headers())
	if l.proven = l.proven || p.brought; err == nil {
		err = p.shortfall()
	} else if errors.Is(context.Cause(ctx), errInterrupted) {
		err = errInterrupted
	}
	return p, l.wrap("poll", err)
}

// tooSlow is how long a handler may work on an unsolicited response before they are
// suspended. That leaves time to tell the outstation before its wait ends.
func (l *listener) tooSlow() time.Duration {
	return l.options.Limits.Deferred - l.options.Limits.Deferred/10
}

// untilTooSlow returns the context for a poll. It can be queued behind the handler's own
// deferred read, and must not keep the suspension waiting.
func (l *listener) untilTooSlow(ctx context.Context) (context.Context, context.CancelFunc) {
	if l.leftOn == 0 {
		return ctx, func() {}
	}
	ctx, cancel := context.WithCancelCause(ctx)
	check := time.AfterFunc(l.tooSlow(), func() {
		if !l.station.Status().Since.IsZero() {
			cancel(errInterrupted)
		}
	})
	return ctx, func() { check.Stop(); cancel(nil) }
}

// sortClasses finds the classes that the outstation refuses, and leaves them out
// unless that is all of them. It reports whether any is served.
func (l *listener) sortClasses(ctx context.Context) bool {
	served := Classes(0)
	for _, class := range [...]Classes{Class1, Class2, Class3} {
		if l.wanted&class == 0 {
			continue
		}
		p, err := l.poll(ctx, class)
		switch {
		case err != nil && !isShortfall(err):
			return true // ask again next time
		case p.answered || p.refused == 0:
			served |= class
		}
	}
	if l.sorted = true; served != 0 && served != l.classes {
		if l.classes = served; l.config.Listen.Unsolicited != 0 {
			l.tasks[enableUnsolicited].hasten(0) // it will have been refused as well
		}
	}
	return served != 0
}

func (l *listener) setUnsolicited(ctx context.Context, op string, function dnp3app.Function, classes Classes) error {
	return l.wrap(op, l.query(ctx, func(t *master.Turn) error {
		_, err := request(t, function, classes.headers().octets)
		return err
	}))
}

func (l *listener) enable(ctx context.Context) error {
	classes := l.config.Listen.Unsolicited & l.classes
	if classes == 0 {
		return nil
	}
	l.station.unheard.And(^uint32(classes))
	l.leftOn = classes // also if the answer is lost
	err := l.setUnsolicited(ctx, "enable unsolicited", dnp3app.EnableUnsolicited, classes)
	if l.enabled = 0; err == nil {
		l.enabled = classes
	} else if refusal, ok := errors.AsType[*IINError](err); ok && refusal.IIN.Has(IINNoFunction) {
		l.leftOn = 0
	}
	return err
}

// disable is content with a refusal: such an outstation sends nothing unasked.
func (l *listener) disable(ctx context.Context, classes Classes) error {
	l.enabled = 0
	err := l.setUnsolicited(ctx, "disable unsolicited", dnp3app.DisableUnsolicited, classes)
	if err != nil && !errors.Is(err, gridpoll.ErrRefused) {
		return err
	}
	l.leftOn = 0
	return nil
}
