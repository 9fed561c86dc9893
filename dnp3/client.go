package dnp3

import (
	"context"
	"errors"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// Client talks to one outstation. It is safe for concurrent use.
type Client struct {
	line    *Line
	station *station
	config  ClientConfig
}

// Endpoint names the client's line, as errors do.
func (c *Client) Endpoint() string { return c.line.wire.String() }

// Address returns the outstation's link address.
func (c *Client) Address() uint16 { return c.station.address }

// IIN returns the indications in the outstation's latest response. By the time
// that a call returns, IINRestart has usually been cleared: see [Client.Restarts].
func (c *Client) IIN() IIN { return IIN(c.station.iin.Load()) }

// Restarts counts the restarts that the outstation has indicated, including one
// from before its first response.
func (c *Client) Restarts() uint64 { return c.station.restarts.Load() }

// Generation changes whenever what is known of the outstation may be out of
// date: the connection was lost, it restarted, or IINConfigCorrupt changed. It
// changes before the call that finds this out returns.
func (c *Client) Generation() uint64 {
	return c.station.generation.Load() + c.line.wire.Generation()
}

// LinkStatus checks that the outstation's link layer answers.
func (c *Client) LinkStatus(ctx context.Context) error {
	return c.wrap("link status", c.query(ctx, func(t *turn) error {
		if err := t.sendLink(dnp3link.RequestStatus); err != nil {
			return err
		}
		_, err := t.awaitLink()
		return err
	}))
}

// ResetLink resets the outstation's link layer. With ClientConfig.LinkConfirm
// that is done whenever it is needed.
func (c *Client) ResetLink(ctx context.Context) error {
	return c.wrap("reset link", c.query(ctx, (*turn).resetLink))
}

func (c *Client) wrap(op string, err error) error {
	return c.line.wire.Wrap(c.station.address, op, err)
}

// retry makes attempts at something that is harmless to repeat, until one is
// answered. Each attempt takes a turn of its own, so that controls get between.
func (c *Client) retry(ctx context.Context, attempt func() error) error {
	s := c.station
	if s.isBroadcast() {
		return fail.Invalid("a broadcast gets no answer")
	}
	if err := s.health.Admit(ctx); err != nil {
		return err
	}
	var hold hold
	for retries := c.config.Retries; ; {
		connection := c.line.wire.Generation()
		err := attempt()
		if err == nil {
			return nil
		}
		if hold.excuses(err) {
			continue
		}
		timedOut := errors.Is(err, gridpoll.ErrTimeout)
		if timedOut && (retries == 0 || s.health.Silent()) {
			s.health.Missed(c.config.Timeout)
			return err
		}
		// A dial that failed is not repeated here, but a connection that broke is replaced.
		broke := errors.Is(err, gridpoll.ErrDisconnected) && c.line.wire.Generation() != connection
		if retries == 0 || !timedOut && !broke {
			return err
		}
		retries--
	}
}

// query runs an exchange that is harmless to repeat.
func (c *Client) query(ctx context.Context, exchange func(*turn) error) error {
	return c.retry(ctx, func() error {
		t := c.newTurn(ctx, line.Normal)
		defer t.end()
		if err := t.begin(); err != nil {
			return err
		}
		return exchange(&t)
	})
}

// change runs an exchange that alters the outstation, once, and gives its error
// an outcome.
func (c *Client) change(ctx context.Context, op string, priority line.Priority, exchange func(*turn) error) error {
	t := c.newTurn(ctx, priority)
	defer t.end()
	err := t.begin()
	if err == nil {
		err = exchange(&t)
	}
	switch {
	case err == nil, errors.Is(err, gridpoll.ErrRefused):
	case t.committed:
		err = fail.Unknown(err)
	default:
		err = fail.NotSent(err)
	}
	return c.wrap(op, err)
}

// reject reports the bad arguments of a call that would alter the outstation.
func (c *Client) reject(op string, err error) error { return c.wrap(op, fail.NotSent(err)) }
