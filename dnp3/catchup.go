package dnp3

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3/internal/master"
	"github.com/gridpoll/gridpoll/dnp3/internal/session"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// catchUp gets the events confirmed that a handler accepted too late for their own
// fragment. It reads no more events than were handled: they are the oldest, so they
// come without new ones, and are confirmed with no handler to wait for.
func (c *Client) catchUp(ctx context.Context) error {
	source := c.station.source.Load()
	if source == nil || c.station.Status().Behind == 0 {
		return nil
	}
	err := c.confirmHandled(ctx, slices.Collect(source.all))
	if ctx.Err() == nil && !errors.Is(err, gridpoll.ErrDisconnected) {
		c.station.GaveUp()
	}
	return err
}

// confirmHandled tries all headers at once, which does when one class has the events.
// An event does not say which class it is in, so otherwise each answer has to show
// how many of the handled events one header has.
func (c *Client) confirmHandled(ctx context.Context, headers [][]byte) error {
	const countedHeaderSize = 5
	if len(headers) > 1 && dnp3app.RequestHeaderSize+len(headers)*countedHeaderSize <= c.config.MaxRequest {
		if _, err := c.readHandled(ctx, math.MaxUint16, headers...); err != nil {
			return err
		}
	}
	for _, header := range headers {
		for limit := math.MaxUint16; limit > 0 && c.station.Status().Behind > 0; {
			before := c.station.Status().Behind
			leading, err := c.readHandled(ctx, limit, header)
			switch {
			case err != nil:
				return err
			case leading > 0:
				limit = min(leading, limit-1)
			case c.station.Status().Behind >= before:
				limit = 0 // it has no more of them
			}
		}
	}
	return nil
}

// readHandled asks each header for as many events as have been handled, up to limit.
// If new ones come too, it returns how many handled ones were ahead of them.
func (c *Client) readHandled(ctx context.Context, limit int, headers ...[]byte) (leading int, err error) {
	t := c.station.Read(ctx, c.options, slices.Concat(headers...))
	err = c.repeat(&t, func(t *master.Turn) error {
		t.SendOwed() // on a half-duplex wire, the confirmation may only have been waiting
		count := min(c.station.Status().Behind, limit)
		if count == 0 {
			return nil
		}
		var objects []byte
		for _, header := range headers {
			objects = dnp3app.Count(header[0], header[1], uint16(count)).Append(objects)
		}
		if err := t.Send(master.Request{Function: dnp3app.Read, Objects: objects, Events: session.SomeEvents}); err != nil {
			return err
		}
		for a := (answer{budget: c.config.MaxAnswer}); ; {
			fragment, _, err := c.awaitInto(t, &a)
			if err == nil && fragment.Control.Has(dnp3app.CON) {
				mark := session.MarkOf(fragment)
				if confirmed, err := t.Continue(mark); !confirmed {
					leading = c.station.Leading(mark)
					return err
				}
			}
			if err != nil || fragment.Control.Has(dnp3app.FIN) {
				return err
			}
		}
	})
	return leading, err
}
