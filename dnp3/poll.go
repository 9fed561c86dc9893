package dnp3

import (
	"context"
	"errors"
	"time"

	"github.com/gridpoll/gridpoll/dnp3/internal/master"
	"github.com/gridpoll/gridpoll/dnp3/internal/session"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// Poll reads events, and any present values named with them, and gives them to
// handler. No headers means [EventClasses], and [AllClasses] makes an integrity
// poll. It returns the handler's error as it is.
//
// The handler gets a batch for each fragment with events, which is confirmed
// afterwards. Present values come with the last. If the outstation
// indicates an overflow, all event classes are read. An [*IINError] or an
// [*ObjectError] comes after all that could be read has been handed over.
//
// While another handler is running for the outstation, Poll leaves the events
// to that one's next poll. So a handler can call Poll for present values.
func (c *Client) Poll(ctx context.Context, handler Handler, headers ...Header) (err error) {
	events, static := allEvents, headerList{}
	if len(headers) > 0 {
		events, static, err = encodeHeaders(headers)
	}
	if handler == nil {
		err = fail.Invalid("the handler is nil")
	}
	if err != nil {
		return c.wrap("poll", err)
	}
	d := c.newDelivery(handler, &allEvents)
	err, declined := d.run(ctx, func(ctx context.Context) error { return d.newPoll(ctx).readAll(events, static) })
	if declined != nil {
		return declined
	}
	return c.wrap("poll", err)
}

var allEvents = EventClasses.headers()

const (
	// A handler keeps the wire this long, so that a quick one has its confirmation
	// sent before any other request. Then others go ahead.
	handlerGrace = 20 * time.Millisecond
	// If the last fragment was not confirmed, events may have come in during its
	// handler. Poll asks again, up to this often.
	maxRepolls = 3
)

// errInterrupted means that a read gave way to a handler, and must start again.
var errInterrupted = errors.New("interrupted by a handler")

// poll is one reading of events.
type poll struct {
	*delivery
	ctx context.Context
	// abort is set for Listen's polls. They end with their context, or behind a slow
	// handler of unsolicited events, rather than wait for a handler.
	abort <-chan struct{}

	answer
	unconfirmed bool // a final fragment was not confirmed
	brought     bool // new events have been handed over
	answered    bool // something came, new or not
}

func (d *delivery) newPoll(ctx context.Context) *poll {
	return &poll{delivery: d, ctx: ctx, answer: answer{budget: d.config.MaxAnswer}}
}

func (p *poll) mustYield() bool {
	return p.abort != nil && (p.ctx.Err() != nil || p.isHeldUp(p.station.Status()))
}

// isHeldUp reports whether a read would be deferred behind a slow handler.
func (c *Client) isHeldUp(status master.Status) bool {
	return !status.Since.IsZero() && time.Since(status.Since) >= c.options.Limits.Prompt
}

func (p *poll) readAll(events, static headerList) error {
	err := p.read(events, static)
	if err == nil && p.IIN().Has(IINOverflow) && !events.covers(allEvents) {
		events = allEvents
		err = p.read(events, headerList{})
	}
	for repolls := 0; err == nil && p.unconfirmed && repolls < maxRepolls; repolls++ {
		err = p.read(events, headerList{})
	}
	if err == nil && p.unconfirmed {
		err = p.catchUp(p.ctx)
	}
	if err != nil {
		return err
	}
	return p.shortfall()
}

// read asks for the headers until it has had the whole answer.
func (p *poll) read(events, static headerList) error {
	for {
		p.unconfirmed = false
		err := p.readOnce(events, static)
		if !errors.Is(err, errInterrupted) || p.mustYield() {
			return err
		}
		if err := p.charge(&p.answer, 0); err != nil {
			return err
		}
	}
}

func (p *poll) readOnce(events, static headerList) error {
	// Events that are waiting are older than any that we ask for.
	if status := p.station.Status(); status.Waiting || status.Handling {
		o, err := p.submit(job{}, p.abort, nil)
		if err != nil {
			return err
		}
		if o.busy {
			events = headerList{}
		}
	}
	if err := p.catchUp(p.ctx); err != nil {
		return err
	}
	headers, done := events.then(static), 0
	for objects := range headers.parts(p.config.MaxRequest) {
		r := master.Request{Function: dnp3app.Read, Objects: objects, Static: done+len(objects) > len(events.octets)}
		switch source := p.station.source.Load(); {
		case done >= len(events.octets):
		case done == 0 && len(objects) >= len(events.octets) && source != nil && events.covers(*source):
			r.Events = session.AllHandled
		default:
			r.Events = session.SomeEvents
		}
		done += len(objects)
		t := p.station.Read(p.ctx, p.options, objects)
		if err := p.repeat(&t, func(t *master.Turn) error { return p.exchange(t, r, &events) }); err != nil {
			return err
		}
	}
	return nil
}

func (p *poll) exchange(t *master.Turn, r master.Request, source *headerList) error {
	if p.mustYield() {
		return errInterrupted
	}
	if err := t.Send(r); err != nil {
		return err
	}
	for p.static = nil; ; {
		fragment, events, err := p.awaitInto(t, &p.answer)
		if err != nil {
			return err
		}
		p.answered = p.answered || events > 0 || len(p.static) > 0
		j := job{source: source}
		if fragment.Control.Has(dnp3app.CON) {
			j.fragment = session.MarkOf(fragment)
		}
		switch {
		case fragment.Control.Has(dnp3app.FIN):
			p.brought = p.brought || events > 0 && !fragment.Control.Has(dnp3app.CON)
			return p.finish(t, j)
		case fragment.Control.Has(dnp3app.CON):
			if err := p.proceed(t, j); err != nil {
				return err
			}
		}
	}
}

// proceed gets a fragment confirmed that is not the last.
func (p *poll) proceed(t *master.Turn, j job) error {
	if confirmed, err := t.Continue(j.fragment); confirmed || err != nil {
		return err // it held nothing new
	}
	if _, err := p.handOverAt(t, j); err != nil {
		return err
	}
	current, err := t.Resume()
	if current {
		current, err = t.Continue(j.fragment)
	}
	if err == nil && !current {
		return errInterrupted
	}
	return err
}

// finish hands over the final fragment's events, and the present values.
func (p *poll) finish(t *master.Turn, j job) error {
	wanted := j.fragment != session.Mark{}
	j.static, p.static = p.static, nil
	if !wanted && len(j.static) == 0 && !p.station.Status().News {
		return nil
	}
	o, err := p.handOverAt(t, j)
	if err != nil {
		return err
	}
	p.unconfirmed = p.unconfirmed || wanted && !o.busy && !p.station.IsConfirmed(j.fragment)
	if p.needsUpkeep() && p.ctx.Err() == nil && p.wire.Current() != nil {
		_, _ = t.Resume() // the events have been handled, whatever becomes of this
	}
	return nil
}

// handOverAt waits for the handler, and gives up the turn if that takes a while.
func (p *poll) handOverAt(t *master.Turn, j job) (outcome, error) {
	protected := p.station.Protect(j.fragment)
	o, err := p.submit(j, p.abort, func() time.Duration {
		if t.Release(); protected {
			protected = false
			return min(session.Protection, 2*p.config.Timeout)
		}
		t.End()
		return 0
	})
	p.brought = p.brought || o.brought
	return o, err
}
