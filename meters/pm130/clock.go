package pm130

import (
	"context"
	"errors"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// ErrClockNotSet means that the meter marks its time invalid. It does so from a
// loss of power, or the end of its [ProtocolSetup.TimeSyncPeriod], until its
// clock is set.
var ErrClockNotSet = errors.New("the meter's clock has not been set")

// ReadClock returns the meter's time, which is local to the client's zone. With
// [ErrClockNotSet] it still returns what the clock reads.
func (m *Meter) ReadClock(ctx context.Context) (time.Time, error) {
	const op = "read clock"
	if err := m.reachable(); err != nil {
		return time.Time{}, m.wrap(op, err)
	}
	if _, err := m.reader.State(ctx); err != nil {
		return time.Time{}, err
	}
	o, err := m.client.Read(ctx, pm130map.Clock)
	switch {
	case err != nil:
		return time.Time{}, err
	case o.Time.Invalid:
		err = ErrClockNotSet
	case o.Time.At.IsZero():
		err = fail.BadReply("%v has no time", o.Type)
	}
	return o.Time.At, m.wrap(op, err)
}

// SetClock sets the clock so that it would have read t at the call.
func (m *Meter) SetClock(ctx context.Context, t time.Time) error {
	called := time.Now()
	return m.command(ctx, "set clock", func(ctx context.Context, _ *setup) error {
		return m.client.SetClock(ctx, t.Add(time.Since(called)))
	})
}
