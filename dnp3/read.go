package dnp3

import (
	"context"
	"errors"
	"fmt"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3/internal/master"
	"github.com/gridpoll/gridpoll/dnp3/internal/session"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// Read returns the present values that headers name, in the order in which the
// outstation sends them. It leaves events where they are: see [Client.Poll].
//
// Two errors come with the points that did arrive: an [*IINError], when the
// outstation declines all or part of the request, and an [*ObjectError]. An
// outstation may also leave a point out without saying so, so go by Index.
func (c *Client) Read(ctx context.Context, headers ...Header) ([]Point, error) {
	request, err := NewRequest(headers...)
	if err != nil {
		return nil, c.wrap("read", err)
	}
	return c.AppendRead(ctx, nil, request)
}

// AppendRead is [Client.Read] for a prepared request. It appends the points to
// dst, and allocates nothing if dst has room and they hold no strings.
func (c *Client) AppendRead(ctx context.Context, dst []Point, request *Request) ([]Point, error) {
	if request == nil || request.headers.isEmpty() {
		return dst, c.wrap("read", fail.Invalid("the request did not come from NewRequest"))
	}
	a := answer{static: dst, budget: c.config.MaxAnswer}
	for objects := range request.headers.parts(c.config.MaxRequest) {
		if err := c.readPart(ctx, &a, objects); err != nil {
			return a.static[:len(dst)], c.wrap("read", err)
		}
	}
	return a.static, c.wrap("read", a.shortfall())
}

// readPart is [Client.repeat] written out, which keeps the turn off the heap.
func (c *Client) readPart(ctx context.Context, a *answer, objects []byte) error {
	t := c.station.Read(ctx, c.options, objects)
	defer c.end(&t)
	for start := len(a.static); ; a.static = a.static[:start] {
		err := t.Begin()
		if err == nil {
			err = c.readOnce(&t, a, objects)
		}
		if !t.Retry(err) {
			return err
		}
	}
}

func (c *Client) readOnce(t *master.Turn, a *answer, objects []byte) error {
	if err := c.disableUnheard(t); err != nil {
		return err
	}
	if err := t.Send(master.Request{Function: dnp3app.Read, Objects: objects, Static: true}); err != nil {
		return err
	}
	for {
		fragment, events, err := c.awaitInto(t, a)
		switch {
		case err != nil || fragment.Control.Has(dnp3app.FIN):
			return err
		case !fragment.Control.Has(dnp3app.CON):
			continue
		}
		// Without a handler, only events that have had one can be confirmed.
		confirmed, err := t.Continue(session.MarkOf(fragment))
		if err != nil {
			return err
		}
		if !confirmed && events > 0 {
			return fail.BadReply("the outstation puts events ahead of the values asked for; use Poll")
		}
	}
}

// What a fragment and a point cost at least, so that MaxAnswer bounds time and
// memory as well as octets.
const (
	minFragmentCost = 256
	minPointCost    = 4
)

// answer gathers the responses to one call.
type answer struct {
	static    []Point
	refused   IIN   // the indications of the first response that declined
	undecoded error // of the first fragment that could not be read to its end
	budget    int   // octets left of MaxAnswer
}

// shortfall says why a whole answer may still lack points.
func (a *answer) shortfall() error {
	if a.undecoded != nil || a.refused == 0 {
		return a.undecoded
	}
	return &IINError{a.refused}
}

// awaitInto adds the next fragment's present values to a, and counts its events.
func (c *Client) awaitInto(t *master.Turn, a *answer) (fragment dnp3app.Fragment, events int, err error) {
	if fragment, err = t.Await(); err != nil {
		return fragment, 0, err
	}
	if iin := IIN(fragment.IIN); iin.Has(iinReadRefused) && a.refused == 0 {
		a.refused = iin
	}
	static, events := countPoints(fragment.Objects)
	if err = c.charge(a, max(dnp3app.ResponseHeaderSize+len(fragment.Objects), (static+events)*minPointCost)); err != nil {
		return fragment, events, err
	}
	expected := 0
	if !fragment.Control.Has(dnp3app.FIN) && static > 0 {
		expected = int(c.station.longAnswer.Load())
	}
	if !fragment.Control.Has(dnp3app.FIR) && fragment.Control.Has(dnp3app.FIN) {
		c.station.longAnswer.Store(int64(min(len(a.static)+static, c.config.MaxAnswer/minPointCost)))
	}
	if a.static, err = appendStatic(withRoom(a.static, static, expected), fragment.Objects, c.config.Zone); a.undecoded == nil {
		a.undecoded = err
	}
	return fragment, events, nil
}

func (c *Client) charge(a *answer, octets int) error {
	if a.budget -= max(octets, minFragmentCost); a.budget < 0 {
		return fmt.Errorf("%w: it passes MaxAnswer (%d octets)", gridpoll.ErrTooLarge, c.config.MaxAnswer)
	}
	return nil
}

// isShortfall reports whether err came with a whole answer.
func isShortfall(err error) bool {
	_, undecoded := errors.AsType[*ObjectError](err)
	return undecoded || errors.Is(err, gridpoll.ErrRefused)
}
