package dnp3

import (
	"context"
	"errors"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3/internal/master"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// EnableUnsolicited lets the outstation send events of the given classes unasked,
// until it restarts. ListenConfig.Unsolicited does that again after each restart.
func (c *Client) EnableUnsolicited(ctx context.Context, classes Classes) error {
	return c.setUnsolicited(ctx, "enable unsolicited", dnp3app.EnableUnsolicited, classes)
}

// DisableUnsolicited stops unsolicited responses for the given classes. With
// ClientConfig.DisableUnheard, a read does that when nobody listens to them.
func (c *Client) DisableUnsolicited(ctx context.Context, classes Classes) error {
	return c.setUnsolicited(ctx, "disable unsolicited", dnp3app.DisableUnsolicited, classes)
}

func (c *Client) setUnsolicited(ctx context.Context, op string, function dnp3app.Function, classes Classes) error {
	if classes == 0 || classes&^EventClasses != 0 {
		return c.reject(op, fail.Invalid("name one or more of Class1, Class2 and Class3"))
	}
	c.station.unheard.And(^uint32(classes))
	return c.command(ctx, op, line.Normal, function, classes.headers().octets)
}

// disableUnheard stops the unsolicited responses that nobody listens to, so that
// they hold no more reads back. Their events stay with the outstation.
func (c *Client) disableUnheard(t *master.Turn) error {
	s := c.station
	if s.listening.Load() {
		return nil
	}
	if c.config.DisableUnheard && s.TakeUnasked() {
		s.unheard.Store(uint32(EventClasses))
	}
	if s.unheard.Load() == 0 || line.IsPassive(t.Context()) {
		return nil
	}
	// One try for each response, so that it cannot stand in the way for good.
	_, err := request(t, dnp3app.DisableUnsolicited, Classes(s.unheard.Swap(0)).headers().octets)
	if errors.Is(err, gridpoll.ErrDisconnected) || t.Context().Err() != nil {
		return err
	}
	return t.GiveWay()
}
