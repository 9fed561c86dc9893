package dnp3

import (
	"context"
	"errors"
	"fmt"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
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
	if request == nil || len(request.headers.ends) == 0 {
		return dst, c.wrap("read", fail.Invalid("the request did not come from NewRequest"))
	}
	a := answer{points: points{static: dst}, budget: c.config.MaxAnswer}
	for objects := range request.headers.parts(c.config.MaxRequest) {
		start := len(a.static)
		err := c.retry(ctx, func() error {
			for polite := true; ; polite = false {
				a.static = a.static[:start]
				if err := c.readPart(ctx, &a, objects, polite); !errors.Is(err, errInterrupted) {
					return err
				}
			}
		})
		if err == nil {
			continue
		}
		if _, partial := errors.AsType[*ObjectError](err); !partial {
			a.static = a.static[:len(dst)]
		}
		return a.static, c.wrap("read", err)
	}
	return a.static, c.wrap("read", a.refusal())
}

func (c *Client) readPart(ctx context.Context, a *answer, objects []byte, polite bool) error {
	t := c.newTurn(ctx, line.Normal)
	t.repeatable, t.polite = c.config.Retries > 0, polite
	defer t.end()
	if err := t.begin(); err != nil {
		return err
	}
	if err := t.disableUnheard(); err != nil {
		return err
	}
	if err := t.send(dnp3app.Read, objects); err != nil {
		return err
	}
	for {
		fragment, err := t.awaitInto(a)
		if err == nil {
			err = t.acceptStatic(a, fragment)
		}
		if err != nil || fragment.Control.Has(dnp3app.FIN) {
			return err
		}
	}
}

// acceptStatic confirms a fragment of a read that has no handler, unless that
// would make the outstation drop events.
func (t *turn) acceptStatic(a *answer, fragment dnp3app.Fragment) error {
	hadEvents := len(a.events) > 0
	a.events = nil
	final, wanted := fragment.Control.Has(dnp3app.FIN), fragment.Control.Has(dnp3app.CON)
	switch {
	case !wanted && hadEvents:
		t.station.loseEvents()
	case wanted && !hadEvents:
		if err := t.station.confirm(t.ctx, markOf(fragment)); !final {
			return err
		}
	case wanted && !final:
		return fail.BadReply("the outstation puts events ahead of the values asked for; use Poll")
	}
	return nil
}

// What a fragment and a point cost at least, so that MaxAnswer bounds time and
// memory as well as octets.
const (
	minFragmentCost = 256
	minPointCost    = 4
)

// answer gathers the responses to one call.
type answer struct {
	points
	refused IIN // the indications of the first response that declined
	budget  int // octets left of MaxAnswer
}

func (a *answer) refusal() error {
	if a.refused == 0 {
		return nil
	}
	return &IINError{a.refused}
}

// awaitInto decodes the next fragment into a.
func (t *turn) awaitInto(a *answer) (dnp3app.Fragment, error) {
	fragment, err := t.await()
	if err != nil {
		return fragment, err
	}
	if iin := IIN(fragment.IIN); iin.Has(iinReadRefused) && a.refused == 0 {
		a.refused = iin
	}
	before := len(a.static) + len(a.events)
	err = a.decode(fragment.Objects, t.config.Zone)
	count := len(a.static) + len(a.events) - before
	if tooLarge := t.charge(a, max(dnp3app.ResponseHeaderSize+len(fragment.Objects), count*minPointCost)); tooLarge != nil {
		return fragment, tooLarge
	}
	return fragment, err
}

func (c *Client) charge(a *answer, octets int) error {
	if a.budget -= max(octets, minFragmentCost); a.budget < 0 {
		return fmt.Errorf("%w: it passes MaxAnswer (%d octets)", gridpoll.ErrTooLarge, c.config.MaxAnswer)
	}
	return nil
}
