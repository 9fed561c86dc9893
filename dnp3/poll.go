package dnp3

import (
	"bytes"
	"context"
	"errors"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// Poll reads events, and any present values named with them, and gives them to
// handler. No headers means [EventClasses], and [AllClasses] makes an integrity
// poll. It returns the handler's error as it is.
//
// The handler gets a batch for each fragment with events, which is confirmed
// afterwards. Present values come with the last. If the outstation
// indicates an overflow, all event classes are read.
//
// While another handler is running for the outstation, Poll leaves the events
// to that one's next poll. So a handler can call Poll for present values.
func (c *Client) Poll(ctx context.Context, handler Handler, headers ...Header) error {
	_, err := c.poll(ctx, handler, headers...)
	if declined, ok := errors.AsType[*handlerError](err); ok {
		return declined.cause
	}
	return err
}

// allEvents names classes 1 to 3.
var allEvents, _, _ = encodeHeaders([]Header{EventClasses})

// If the last fragment's confirmation is void, the events are asked for again,
// up to this often, only to confirm them.
const maxRepolls = 3

// errInterrupted means that a read gave way to a handler, and must start again.
var errInterrupted = errors.New("interrupted by a handler")

// poll is one call of Poll.
type poll struct {
	*Client
	ctx     context.Context
	handler Handler

	answer
	asksEvents  bool // the request under way does
	unconfirmed bool // the final fragment's confirmation was void
	brought     bool // new events have been handed over
}

func (c *Client) poll(ctx context.Context, handler Handler, headers ...Header) (brought bool, err error) {
	if len(headers) == 0 {
		headers = []Header{EventClasses}
	}
	events, static, err := encodeHeaders(headers)
	if handler == nil {
		err = fail.Invalid("the handler is nil")
	}
	if err != nil {
		return false, c.wrap("poll", err)
	}
	p := poll{Client: c, ctx: ctx, handler: handler, answer: answer{budget: c.config.MaxAnswer}}
	err = p.read(events, static)
	if err == nil && c.IIN().Has(IINOverflow) && !bytes.Equal(events.octets, allEvents.octets) {
		events = allEvents
		err = p.read(events, headerList{})
	}
	for repolls := 0; err == nil && p.unconfirmed && repolls < maxRepolls; repolls++ {
		err = p.read(events, headerList{})
	}
	if err == nil {
		err = p.refusal()
	}
	return p.brought, c.wrap("poll", err)
}

// read asks for the headers until it has had the whole answer.
func (p *poll) read(events, static headerList) error {
	for {
		p.unconfirmed = false
		headers := events.then(static)
		if p.station.isHandling() {
			headers = static
		}
		var err error
		for objects := range headers.parts(p.config.MaxRequest) {
			if err = p.retry(p.ctx, func() error { return p.readPart(objects) }); err != nil {
				break
			}
		}
		if !errors.Is(err, errInterrupted) {
			return err
		}
		if err := p.charge(&p.answer, 0); err != nil {
			return err
		}
	}
}

func (p *poll) readPart(objects []byte) error {
	t := p.newTurn(p.ctx, line.Normal)
	t.handler = p.handler
	defer t.end()
	if err := t.begin(); err != nil {
		return err
	}
	// Unsolicited events that are waiting are older than any that we ask for.
	if _, err := t.deliverUnsolicited(); err != nil {
		return err
	}
	if err := t.send(dnp3app.Read, objects); err != nil {
		return err
	}
	p.points, p.asksEvents = points{}, Variation{objects[0], objects[1]}.IsEvent()
	for {
		fragment, err := t.awaitInto(&p.answer)
		if err != nil {
			return p.salvage(&t, fragment, err)
		}
		if err := p.accept(&t, fragment); err != nil || fragment.Control.Has(dnp3app.FIN) {
			return err
		}
	}
}

// accept deals with a fragment that has been decoded.
func (p *poll) accept(t *turn, fragment dnp3app.Fragment) error {
	final, wanted := fragment.Control.Has(dnp3app.FIN), fragment.Control.Has(dnp3app.CON)
	switch {
	case !final && !wanted:
		return nil // the next is on its way, so this is no time for a handler
	case !final && len(p.events) == 0:
		return p.station.confirm(p.ctx, markOf(fragment))
	}
	confirmed, err := p.handOver(t, fragment, false)
	if err == nil && !final && !confirmed {
		return errInterrupted
	}
	p.unconfirmed = p.unconfirmed || wanted && !confirmed
	return err
}

// salvage hands over what came before a failure, without confirming it.
func (p *poll) salvage(t *turn, fragment dnp3app.Fragment, cause error) error {
	if _, partial := errors.AsType[*ObjectError](cause); !partial {
		p.static = nil
	}
	if len(p.events)+len(p.static) == 0 {
		return cause
	}
	if !t.held {
		p.station.loseEvents()
		return cause
	}
	fragment.Control |= dnp3app.FIN
	if _, err := p.handOver(t, fragment, true); err != nil {
		return err
	}
	return cause
}

// handOver gives the handler the events so far, and with the final fragment the
// present values. It reports whether the fragment was then confirmed, which
// void forbids.
func (p *poll) handOver(t *turn, fragment dnp3app.Fragment, void bool) (confirmed bool, err error) {
	s, got := p.station, points{events: p.events}
	p.events = nil
	if fragment.Control.Has(dnp3app.FIN) {
		got.static, p.static = p.static, nil
	}
	if s.settle(p.ctx, nil); s.handover.Load() != nil {
		return p.giveWay(t, fragment, got, void)
	}
	h := s.offer(fragment, got)
	h.void = void
	if fragment.Control.Has(dnp3app.FIN) && p.asksEvents && !void {
		h.awaited = nil // what a whole answer lacked is not coming again
	}
	h.take()
	s.handover.Store(h)
	p.brought = p.brought || len(h.batch.Events) > 0
	_, err = t.deliver(h)
	return err == nil && h.confirmed, err
}

// giveWay is handOver while another handler is at work, which may be the one
// that called Poll. Events are left with the outstation.
func (p *poll) giveWay(t *turn, fragment dnp3app.Fragment, got points, void bool) (confirmed bool, err error) {
	wanted := fragment.Control.Has(dnp3app.CON)
	switch {
	case len(got.events) > 0 && !wanted:
		p.station.loseEvents()
	case len(got.events) > 0:
		return false, errInterrupted
	case wanted && !void:
		_ = p.station.confirm(p.ctx, markOf(fragment)) // nothing depends on it
	}
	t.end()
	return true, (&handover{batch: Batch{Static: got.static}}).run(p.handler)
}
