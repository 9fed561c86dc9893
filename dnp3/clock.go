package dnp3

import (
	"context"
	"time"

	"github.com/gridpoll/gridpoll/dnp3/internal/master"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// TimeMode is a procedure for setting an outstation's clock.
type TimeMode uint8

const (
	// TimeWrite writes the time, which is then behind by the path's delay.
	TimeWrite TimeMode = iota + 1
	// TimeMeasured measures the path's delay first, and adds it.
	TimeMeasured
	// TimeLAN has the outstation note when a request arrives, and then writes
	// when that was.
	TimeLAN
)

// ReadClock reads the outstation's clock.
func (c *Client) ReadClock(ctx context.Context) (time.Time, error) {
	got, err := c.Read(ctx, Count(TimeAndDate.Static(1), 1))
	if err != nil {
		return time.Time{}, err
	}
	if len(got) != 1 || got[0].Type != TimeAndDate || got[0].Time.IsZero() {
		return time.Time{}, c.wrap("read clock", fail.BadReply("the answer holds no valid time (g50)"))
	}
	return got[0].Time, nil
}

// SetClock sets the outstation's clock so that it reads now at the moment of the
// call. Time spent waiting for the line is added.
func (c *Client) SetClock(ctx context.Context, now time.Time, mode TimeMode) error {
	const op = "set clock"
	called := time.Now()
	switch {
	case mode < TimeWrite || mode > TimeLAN:
		return c.reject(op, fail.Invalid("mode %d: use TimeWrite, TimeMeasured or TimeLAN", mode))
	case mode == TimeMeasured && c.station.IsBroadcast():
		return c.reject(op, fail.Invalid("a broadcast cannot measure a delay"))
	}
	if err := c.checkTime(now); err != nil {
		return c.reject(op, err)
	}
	return c.change(ctx, op, line.Normal, func(t *master.Turn) error {
		return c.setClock(t, func() time.Time { return now.Add(time.Since(called)) }, mode)
	})
}

func (c *Client) checkTime(t time.Time) error {
	if t.Year() > 9999 || t.Year() < 1969 || toWireTime(t, c.config.Zone) < 0 {
		return fail.Invalid("%v is not between 1970 and 9999", t)
	}
	return nil
}

// setClock reads clock as the write leaves, after any wait for the wire.
func (c *Client) setClock(t *master.Turn, clock func() time.Time, mode TimeMode) error {
	const absolute, lastRecorded = 1, 3 // variations of g50
	variation, value := uint8(absolute), clock
	switch mode {
	case TimeMeasured:
		ahead, err := c.measureDelay(t)
		if err != nil {
			return err
		}
		value = func() time.Time { return clock().Add(ahead) }
	case TimeLAN:
		if _, err := request(t, dnp3app.RecordTime, nil); err != nil {
			return err
		}
		recorded := clock().Add(time.Until(t.SentAt()))
		variation, value = lastRecorded, func() time.Time { return recorded }
	}
	header := dnp3app.Count(dnp3app.GroupTime, variation, 1)
	objects := header.AppendObjects(nil, dnp3app.Object{})
	_, err := refusable(t.Exchange(master.Request{Function: dnp3app.Write, Objects: objects, Stamp: func() {
		header.AppendObjects(objects[:0], dnp3app.Object{Time: toWireTime(value(), c.config.Zone)})
	}}))
	return err
}

// The frames of a delay measurement and of the write that follows, in octets.
const delayAnswerSize, timeWriteSize = 23, 25

// measureDelay returns how long a time write takes to reach the outstation.
func (c *Client) measureDelay(t *master.Turn) (time.Duration, error) {
	answer, err := request(t, dnp3app.DelayMeasure, nil)
	if err != nil {
		return 0, err
	}
	wire := c.wire.Endpoint()
	roundTrip := time.Since(t.SentAt()) - wire.WireTime(delayAnswerSize)
	processing, err := delayIn(answer)
	return max(roundTrip-processing, 0)/2 + wire.WireTime(timeWriteSize), err
}
