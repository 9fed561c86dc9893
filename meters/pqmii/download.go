package pqmii

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiilog"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// ErrChanged means that a capture or log changed while it was being downloaded, or
// that another master kept moving its selector. The download can be tried again.
var ErrChanged = errors.New("changed during the download")

// Progress is told how many of a download's steps are done: records of a log, or
// registers of a capture. It is called on the caller's goroutine, and must not
// start another download from the same unit. A nil Progress is not called.
type Progress func(done, total int)

func (p Progress) report(done, total int) {
	if p != nil {
		p(done, total)
	}
}

const (
	// A selection is tried this many times, with a random pause of up to
	// selectPause times the attempts so far.
	maxSelections = 5
	selectPause   = 200 * time.Millisecond
	// A download gives up when the meter overtakes it this many times in a row.
	maxOvertaken = 8
)

// download is one transfer of records or samples. Each of its requests waits its
// turn on the line like a poll's.
type download struct {
	*bus
	op       string
	progress Progress
	wiring   wiring // as of the latest request
	written  bool   // a selector has been written
}

// transfer is the work of one kind of download.
type transfer func(context.Context, *download) error

// download calls run under a context that also ends when the meter is closed.
func (m *Meter) download(ctx context.Context, op string, progress Progress, run transfer) error {
	b, s, err := m.beginRead(ctx, op)
	if err != nil {
		return err
	}
	return b.UntilClosed(ctx, op, func(ctx context.Context) error {
		return run(ctx, &download{bus: b, op: op, progress: progress, wiring: s.wiring})
	})
}

// errStopped ends a download whose consumer has left its loop.
var errStopped = errors.New("stopped by the consumer")

// records makes an iterator of a download, which passes each record to emit and
// returns any error that emit does.
func records[R any](
	ctx context.Context, m *Meter, op string, progress Progress,
	run func(ctx context.Context, d *download, emit func(R) error) error,
) iter.Seq2[R, error] {
	return func(yield func(R, error) bool) {
		stopped := false
		err := m.download(ctx, op, progress, func(ctx context.Context, d *download) error {
			return run(ctx, d, func(record R) error {
				if err := ctx.Err(); err != nil {
					return d.Wrap(op, err)
				}
				if stopped = !yield(record, nil); stopped {
					return errStopped
				}
				return nil
			})
		})
		if err != nil && !stopped {
			var none R
			yield(none, err)
		}
	}
}

// selected writes a selector register and calls read, which reports whether what
// it read is what was selected. Unlike a control, a selection is safe to repeat.
func (d *download) selected(ctx context.Context, selector, value uint16, read func() (bool, error)) error {
	release, err := d.reserve(ctx, selector)
	if err != nil {
		return err
	}
	defer release()
	if !d.written {
		d.written = true
		d.Invalidate() // the address means something else to another model
	}
	for attempt := 1; ; attempt++ {
		again := false
		err := d.Consistently(ctx, func(state *reader.State[setup, *pqmiimap.Point]) error {
			d.wiring = state.Setup.wiring
			if err := d.write(line.Routine(ctx), selector, value); err != nil {
				again = !errors.Is(err, gridpoll.ErrRefused) && !errors.Is(err, gridpoll.ErrClosed)
				return err
			}
			held, err := read()
			if again = err == nil && !held; again {
				return d.changed("selector %04Xh does not stay at %d", selector, value)
			}
			return err
		})
		if err == nil || !again || attempt == maxSelections {
			return err
		}
		if err := d.sleep(ctx, rand.N(time.Duration(attempt)*selectPause)); err != nil {
			return err
		}
	}
}

func (d *download) changed(format string, args ...any) error {
	return d.Wrap(d.op, fmt.Errorf("%w: %s", ErrChanged, fmt.Sprintf(format, args...)))
}

func (d *download) sleep(ctx context.Context, pause time.Duration) error {
	select {
	case <-time.After(pause):
		return nil
	case <-ctx.Done():
		return d.Wrap(d.op, ctx.Err())
	}
}

// readings decodes a record's values, which lie side by side in data.
func (d *download) readings(fields []pqmiilog.Field, data []byte, t time.Time, stamp meters.Stamp) []meters.Reading {
	w := d.wiring
	w.simulates = 0 // today's test mode says nothing about the past
	readings := make([]meters.Reading, len(fields))
	for i, f := range fields {
		p := pqmiimap.At(f.Live)
		readings[i] = meters.Reading{Point: w.point(p), Time: t, Stamp: stamp}
		w.fill(&readings[i], p, block{f.Live, data}.number(f.Live, p.Format))
		data = data[2*f.Width:]
	}
	return readings
}
