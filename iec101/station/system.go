package station

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

// The qualifiers of [Client.ResetProcess].
const (
	ResetGeneral = 1 // restart the station's application
	ResetEvents  = 2 // discard the time-tagged events that wait to be sent
)

// SyncClock sets the station's clock to this machine's, as it reads when the
// request leaves. It is a control.
func (c *Client) SyncClock(ctx context.Context) error {
	return c.setClock(ctx, time.Now(), iecapp.Stamped)
}

// SetClock sets the station's clock, in the station's zone, so that it reads now
// at the moment of the call. Time spent waiting for the line is added. It is a
// control.
func (c *Client) SetClock(ctx context.Context, now time.Time) error {
	return c.setClock(ctx, now, iecapp.Running)
}

func (c *Client) setClock(ctx context.Context, t time.Time, mode iecapp.Mode) error {
	if mode = c.orBroadcast(mode | iecapp.Control); c.app().UnconfirmedClock() {
		mode |= iecapp.Unconfirmed
	}
	_, err := c.activate(ctx, "set clock", asdu.ClockSync, asdu.Object{Time: asdu.Stamp{At: t}}, mode, nil)
	return err
}

// Test checks the path to the station's application and back: by type 104 on a
// 101 link, and by type 107 on a 104 link.
func (c *Client) Test(ctx context.Context) error {
	const op = "test"
	t, pattern, mode := asdu.Test, asdu.Object{Value: asdu.TestPattern}, iecapp.Mode(0)
	if c.app().Profile().Network {
		t, mode = asdu.TestCP56, iecapp.Stamped
		pattern = asdu.Object{Value: float64(rand.N(1 << 16)), Time: asdu.Stamp{At: time.Now()}}
	}
	result, err := c.activate(ctx, op, t, pattern, mode, nil)
	if err == nil && result.Mirror.Value != pattern.Value {
		return c.app().Wrap(op, fail.BadReply("pattern %#04x came back as %#04x", int(pattern.Value), int(result.Mirror.Value)))
	}
	return err
}

// ResetProcess resets what the qualifier (QRP) names, such as [ResetGeneral]. It
// is a control. A station that restarts before it confirms leaves the outcome
// unknown.
func (c *Client) ResetProcess(ctx context.Context, qualifier uint8) error {
	mode := c.orBroadcast(iecapp.Control)
	_, err := c.activate(ctx, "reset process", asdu.ResetProcess, asdu.Object{Qualifier: qualifier}, mode, nil)
	return err
}

// MeasureDelay returns the time that a request takes to reach the station: half
// of the round trip, less the time that the station says it held the answer.
// It is the first step of delay acquisition, which only 101 defines.
func (c *Client) MeasureDelay(ctx context.Context) (time.Duration, error) {
	result, err := c.activate(ctx, "measure delay", asdu.DelayAcquisition, asdu.Object{}, iecapp.Stamped, nil)
	if err != nil {
		return 0, err
	}
	held := (result.Mirror.Elapsed - iecapp.IntoMinute(result.Sent) + time.Minute) % time.Minute
	return max(result.Arrived.Sub(result.Sent)-held, 0) / 2, nil
}

// LoadDelay tells the station the delay to add when its clock is set. It is a
// control, which stations do not confirm.
func (c *Client) LoadDelay(ctx context.Context, delay time.Duration) error {
	request := asdu.ASDU{
		Header:  asdu.Header{Type: asdu.DelayAcquisition, Cause: asdu.Spontaneous},
		Objects: []asdu.Object{{Elapsed: delay.Round(time.Millisecond)}},
	}
	_, err := c.do(ctx, "load delay", &request, iecapp.Control|iecapp.Unanswered, nil)
	return err
}
