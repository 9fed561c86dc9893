package deliver

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
)

const (
	batchSize  = 256
	retryPause = 250 * time.Millisecond
	// An output that has something to write, and writes nothing for this long, is
	// not moving.
	stallTime = 5 * time.Second
)

// backlog is the records of one kind that one output has yet to take.
type backlog interface {
	// Grown returns a channel that is closed when a record is added.
	Grown() <-chan struct{}
	// Take returns up to n records from the front. Settle follows if there are any.
	Take(n int) ([]record.Record, error)
	// Settle removes the first n records that were taken.
	Settle(n int)
	// Waiting returns the number of records, the memory that they take, and how
	// many readings or events were dropped for want of room.
	Waiting() (records, bytes int, dropped uint64)
}

// Flow is how one kind of record moves to one output.
type Flow struct {
	Delivered, Dropped uint64 // single readings or events, not polls
	Waiting            int    // polls or events
	QueuedBytes        int    // zero with a store
	Err                error  // why nothing moves, or nil
}

// lane carries one kind of record to one output.
type lane struct {
	out     Output
	from    backlog
	mayDrop bool // a record that the output refuses
	abort   func(error)
	log     *slog.Logger

	mu               sync.Mutex
	delivered, unfit uint64
	watchdog         *time.Timer // runs from the first attempt until there is progress
	stalled          bool
	failure          error // of the latest attempt
}

// run delivers until ctx ends, or closing is closed and nothing waits.
func (l *lane) run(ctx context.Context, closing <-chan struct{}) {
	defer l.stopWatching()
	refusals := rate.Sometimes{Interval: time.Minute}
	for last := false; ctx.Err() == nil; {
		grown := l.from.Grown()
		batch, err := l.from.Take(batchSize)
		if err == nil && len(batch) == 0 {
			if last {
				return
			}
			select {
			case <-grown:
			case <-closing:
				last = true
			case <-ctx.Done():
			}
			continue
		}
		l.watch()
		if err == nil {
			err = l.write(ctx, batch)
		}
		switch {
		case err == nil, ctx.Err() != nil:
		case errors.Is(err, ErrBroken):
			l.abort(err)
			return
		case errors.Is(err, ErrUnfit) && l.mayDrop:
			refusals.Do(func() { l.log.Warn("a poll was dropped", "error", err) })
		default:
			l.fail(err)
			select {
			case <-time.After(retryPause):
			case <-ctx.Done():
			}
		}
	}
}

func (l *lane) write(ctx context.Context, batch []record.Record) error {
	done, err := l.out.Write(ctx, batch)
	l.mu.Lock()
	for _, r := range batch[:done] {
		l.delivered += uint64(r.Count())
	}
	if l.mayDrop && errors.Is(err, ErrUnfit) {
		l.unfit += uint64(batch[done].Count())
		done++
	}
	l.mu.Unlock()
	if done > 0 && l.stopWatching() {
		l.log.Info("the output moves again")
	}
	l.from.Settle(done)
	return err
}

func (l *lane) watch() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.watchdog != nil {
		return
	}
	var timer *time.Timer
	timer = time.AfterFunc(stallTime, func() {
		l.mu.Lock()
		current := l.watchdog == timer
		l.stalled = l.stalled || current
		l.mu.Unlock()
		if current {
			l.log.Warn("the output does not move", "error", l.flow().Err)
		}
	})
	l.watchdog = timer
}

// stopWatching reports whether the lane had stalled.
func (l *lane) stopWatching() (stalled bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.watchdog != nil {
		l.watchdog.Stop()
	}
	stalled = l.stalled
	l.watchdog, l.stalled, l.failure = nil, false, nil
	return stalled
}

func (l *lane) fail(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.failure = err
}

func (l *lane) flow() (f Flow) {
	f.Waiting, f.QueuedBytes, f.Dropped = l.from.Waiting()
	l.mu.Lock()
	defer l.mu.Unlock()
	f.Delivered, f.Dropped = l.delivered, f.Dropped+l.unfit
	if l.stalled {
		if f.Err = l.failure; f.Err == nil {
			f.Err = fmt.Errorf("a write has been blocked for over %v", stallTime)
		}
	}
	return f
}
