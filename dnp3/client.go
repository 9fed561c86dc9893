package dnp3

import (
	"context"
	"errors"
	"iter"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3/internal/master"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// Client talks to one outstation. It is safe for concurrent use.
type Client struct {
	wire    *line.Line
	station *outstation
	config  ClientConfig
	options *master.Options
}

var _ gridpoll.LineWatcher = (*Client)(nil)

// Endpoint names the client's line, as errors do.
func (c *Client) Endpoint() string { return c.wire.String() }

// Address returns the outstation's link address.
func (c *Client) Address() uint16 { return c.station.Address() }

// IIN returns the indications in the outstation's latest response. By the time
// that a call returns, IINRestart has usually been cleared: see [Client.Restarts].
func (c *Client) IIN() IIN { return IIN(c.station.IIN()) }

// IINs yields the outstation's indications, once it has sent any, and then each
// change, until ctx ends or the line is closed. It sends nothing. A slow loop holds
// nothing up: if it falls more than 16 changes behind, it misses the oldest.
func (c *Client) IINs(ctx context.Context) iter.Seq[IIN] {
	return func(yield func(IIN) bool) {
		for iin := range c.station.IINs(ctx) {
			if !yield(IIN(iin)) {
				return
			}
		}
	}
}

// LineState says whether the outstation is on line. See [gridpoll.LineWatcher].
func (c *Client) LineState() gridpoll.LineState { return c.station.Reach().LineState() }

// LineStates yields the present state, and then each time that the outstation goes
// on or off line. See [gridpoll.LineWatcher].
func (c *Client) LineStates(ctx context.Context) iter.Seq[gridpoll.LineState] {
	return c.station.Reach().LineStates(ctx)
}

// Restarts counts the restarts that the outstation has indicated, including one
// from before its first response.
func (c *Client) Restarts() uint64 { return c.station.Status().Restarts }

// Generation changes whenever what is known of the outstation may be out of
// date: the connection was lost, it restarted, or IINConfigCorrupt changed. It
// changes before the call that finds this out returns.
func (c *Client) Generation() uint64 { return c.station.Generation() }

// LinkStatus checks that the outstation's link layer answers.
func (c *Client) LinkStatus(ctx context.Context) error {
	return c.wrap("link status", c.query(ctx, (*master.Turn).LinkStatus))
}

// ResetLink resets the outstation's link layer. With ClientConfig.LinkConfirm
// that is done whenever it is needed.
func (c *Client) ResetLink(ctx context.Context) error {
	return c.wrap("reset link", c.query(ctx, (*master.Turn).ResetLink))
}

func (c *Client) wrap(op string, err error) error { return c.wire.Wrap(c.station.Address(), op, err) }

// query runs an exchange that is harmless to repeat, until it is answered.
func (c *Client) query(ctx context.Context, exchange func(*master.Turn) error) error {
	t := c.station.Query(ctx, c.options)
	return c.repeat(&t, exchange)
}

func (c *Client) repeat(t *master.Turn, exchange func(*master.Turn) error) error {
	defer c.end(t)
	for {
		err := t.Begin()
		if err == nil {
			err = exchange(t)
		}
		if !t.Retry(err) {
			return err
		}
	}
}

// change runs an exchange that alters the outstation, once, and gives its error
// an outcome.
func (c *Client) change(ctx context.Context, op string, priority line.Priority, exchange func(*master.Turn) error) error {
	t := c.station.Change(ctx, c.options, priority)
	defer c.end(&t)
	err := t.Begin()
	if err == nil {
		err = exchange(&t)
	}
	switch {
	case err == nil, errors.Is(err, gridpoll.ErrRefused):
	case t.Committed():
		err = fail.Unknown(err)
	default:
		err = fail.NotSent(err)
	}
	return c.wrap(op, err)
}

// reject reports the bad arguments of a call that would alter the outstation.
func (c *Client) reject(op string, err error) error { return c.wrap(op, fail.NotSent(err)) }

// request makes an exchange that the indications alone accept or refuse.
func request(t *master.Turn, function dnp3app.Function, objects []byte) (dnp3app.Fragment, error) {
	return refusable(t.Exchange(master.Request{Function: function, Objects: objects}))
}

func refusable(answer dnp3app.Fragment, err error) (dnp3app.Fragment, error) {
	if iin := IIN(answer.IIN); err == nil && iin.Has(iinRefused) {
		err = &IINError{iin}
	}
	return answer, err
}
