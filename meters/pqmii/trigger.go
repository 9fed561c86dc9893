package pqmii

import (
	"bytes"
	"context"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// After a trigger, the meter is asked whether it has captured for 5 s and the time
// on the wire.
const (
	triggerPause = 100 * time.Millisecond
	triggerPolls = 50
)

// trigger is a command that fills a buffer, and the registers that then change.
type trigger struct {
	operation uint16
	data      []uint16
	buffer    uint16
	watch     uint16
	size      int
	hint      string // why the meter might not capture
}

// capture sends a trigger once, waits for its effect and calls read. Its error has
// an outcome, as a control's does.
func (m *Meter) capture(ctx context.Context, op string, t trigger, progress Progress, read transfer) error {
	outcome := fail.NotSent
	err := m.download(ctx, op, progress, reserving(t.buffer, func(ctx context.Context, d *download) error {
		urgent, state, err := d.BeginCommand(ctx)
		if err != nil {
			return err
		}
		d.wiring = state.Setup.wiring
		before, err := d.read(urgent, t.watch, t.size)
		if err != nil {
			return err
		}
		outcome = withOutcome
		if err := d.execute(urgent, t.operation, t.data...); err != nil {
			return err
		}
		outcome = fail.Unknown
		if err := d.await(ctx, before, t.hint); err != nil {
			return err
		}
		return read(ctx, d)
	}))
	return outcome(err)
}

// await returns once some registers differ from what they were.
func (d *download) await(ctx context.Context, before block, hint string) error {
	for range triggerPolls {
		if err := d.sleep(ctx, triggerPause); err != nil {
			return err
		}
		now, err := d.read(ctx, before.start, len(before.data)/2)
		if err != nil || !bytes.Equal(now.data, before.data) {
			return err
		}
	}
	return d.Wrap(d.op, fmt.Errorf("%w: the meter took the trigger but captured nothing%s", gridpoll.ErrTimeout, hint))
}

// reserving keeps other downloads from a buffer while run uses it.
func reserving(buffer uint16, run transfer) transfer {
	return func(ctx context.Context, d *download) error {
		release, err := d.reserve(ctx, buffer)
		if err != nil {
			return err
		}
		defer release()
		return run(ctx, d)
	}
}
