package dnp3

import (
	"context"
	"time"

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
	case mode == TimeMeasured && c.station.isBroadcast():
		return c.reject(op, fail.Invalid("a broadcast cannot measure a delay"))
	case now.Year() > 9999 || now.Year() < 1969 || toWireTime(now, c.config.Zone) < 0:
		return c.reject(op, fail.Invalid("%v is not between 1970 and 9999", now))
	}
	return c.change(ctx, op, line.Normal, func(t *turn) error {
		return t.setClock(func() time.Time { return now.Add(time.Since(called)) }, mode)
	})
}

func (t *turn) setClock(clock func() time.Time, mode TimeMode) error {
	const absolute, lastRecorded = 1, 3 // variations of g50
	variation, ahead := uint8(absolute), time.Duration(0)
	switch mode {
	case TimeMeasured:
		var err error
		if ahead, err = t.measureDelay(); err != nil {
			return err
		}
		ahead += t.config.Gap
	case TimeLAN:
		if _, err := t.request(dnp3app.RecordTime, nil); err != nil {
			return err
		}
		variation, ahead = lastRecorded, time.Until(t.sentAt)
	}
	stamp := dnp3app.Object{Time: toWireTime(clock().Add(ahead), t.config.Zone)}
	_, err := t.request(dnp3app.Write, dnp3app.Count(dnp3app.GroupTime, variation, 1).AppendObjects(nil, stamp))
	return err
}

// The frames of a delay measurement and of the write that follows, in octets.
const delayAnswerSize, timeWriteSize = 23, 25

// measureDelay returns how long a time write takes to reach the outstation.
func (t *turn) measureDelay() (time.Duration, error) {
	answer, err := t.request(dnp3app.DelayMeasure, nil)
	if err != nil {
		return 0, err
	}
	wire := t.line.wire.Endpoint()
	roundTrip := time.Since(t.sentAt) - wire.WireTime(delayAnswerSize)
	processing, err := delayIn(answer)
	return max(roundTrip-processing, 0)/2 + wire.WireTime(timeWriteSize), err
}
