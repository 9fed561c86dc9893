package dnp3

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/internal/line"
)

// A connection is read between calls once it has carried no request for one such
// period. A line that is polled more often than that needs no goroutine.
const idlePeriod = 5 * time.Second

// idleCheck finds the pauses between calls, in which an outstation's link
// requests must be answered too.
type idleCheck struct {
	timer    *time.Timer   // runs while there is a connection
	requests atomic.Uint64 // the line's count, at the latest check
}

func (l *Line) initIdleCheck() {
	l.idle.timer = time.AfterFunc(idlePeriod, l.checkIdle)
	l.idle.timer.Stop()
}

func (l *Line) planIdleCheck() {
	l.idle.timer.Reset(idlePeriod)
	if l.wire.Life().Err() != nil { // Close may have come before the Reset
		l.idle.timer.Stop()
	}
}

func (l *Line) checkIdle() {
	ctx, requests := l.wire.Life(), l.wire.Count.Requests.Load()
	if l.idle.requests.Swap(requests) == requests && !l.watcher.running.Load() && l.wire.Acquire(ctx, line.Normal) == nil {
		if conn := l.wire.Current(); conn != nil {
			l.readUntilWanted(ctx, conn)
		}
		l.wire.Release()
	}
	if l.wire.Current() != nil {
		l.planIdleCheck()
	}
}

// keepAlive requests the link's status if no frame has come since the previous
// call with the same count.
func (c *Client) keepAlive(ctx context.Context, frames *uint64) (err error) {
	if c.station.frames.Load() == *frames {
		err = c.LinkStatus(ctx)
	}
	*frames = c.station.frames.Load()
	return err
}

// keepAliveBetweenCalls runs until the line is closed. It leaves the dialling to
// the next call, and stands back while a listener does the same.
func (c *Client) keepAliveBetweenCalls() {
	wire := c.line.wire
	for frames := uint64(0); wire.Sleep(wire.Life(), c.config.KeepAlive) == nil; {
		if wire.Current() == nil || c.station.listener.Load() != nil {
			continue
		}
		if err := c.keepAlive(wire.Life(), &frames); err != nil && wire.Life().Err() == nil {
			c.line.warn(err)
		}
	}
}
