package pqmii

import (
	"context"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/steps"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// The years that the clock takes.
const firstYear, lastYear = 1995, 2037

// ReadClock reads the meter's clock. The quantity "clock.unset" says whether it has
// been set.
func (m *Meter) ReadClock(ctx context.Context) (time.Time, error) { return m.port.readClock(ctx) }

// SetClock sets the clock so that it would have read t at the call. On Modbus it
// ends up behind by the time that the last request takes to get there.
func (m *Meter) SetClock(ctx context.Context, t time.Time) error {
	zone := time.UTC
	if m.bus != nil {
		zone = m.bus.zone
	}
	if err := checkYear(t.In(zone)); err != nil {
		return m.port.Wrap("set clock", err)
	}
	called := time.Now()
	return m.port.setClock(ctx, func() time.Time { return t.Add(time.Since(called)) })
}

func checkYear(t time.Time) error {
	if year := t.Year(); year < firstYear || year > lastYear {
		return fail.NotSent(fail.Invalid("the year %d; the clock runs from %d to %d", year, firstYear, lastYear))
	}
	return nil
}

func (b *bus) readStamp(ctx context.Context, register uint16) (time.Time, meters.Stamp, error) {
	data, err := b.read(ctx, register, pqmiimap.StampSize)
	if err != nil {
		return time.Time{}, meters.NoStamp, err
	}
	t, stamp := data.stamp(register, b.zone)
	return t, stamp, nil
}

func (b *bus) readClock(ctx context.Context) (time.Time, error) {
	if _, err := b.State(ctx); err != nil {
		return time.Time{}, err
	}
	t, stamp, err := b.readStamp(ctx, pqmiimap.RegClock)
	if err == nil && stamp != meters.ValidStamp {
		err = b.Wrap("read clock", fail.BadReply("the clock holds no possible time"))
	}
	return t, err
}

// setClock writes time and date in one request, so that midnight cannot come
// between them. The manual shows that only as a broadcast, so a unit that refuses
// it gets the two commands.
func (b *bus) setClock(ctx context.Context, now func() time.Time) error {
	ctx, _, err := b.BeginCommand(ctx)
	if err != nil {
		return err
	}
	stamp := encodeStamp(now().In(b.zone))
	if err := b.write(ctx, pqmiimap.RegSetClock, stamp[:]...); !unlisted(err) {
		return err
	}
	return steps.Run("requests", []string{"time", "date"}, func(part string) ([]string, error) {
		stamp := encodeStamp(now().In(b.zone))
		if part == "time" {
			return steps.Whole(b.execute(ctx, pqmiimap.OpSetTime, stamp[:2]...), part)
		}
		return steps.Whole(b.execute(ctx, pqmiimap.OpSetDate, stamp[2:]...), part)
	})
}
