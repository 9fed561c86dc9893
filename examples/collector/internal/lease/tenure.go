package lease

import (
	"context"
	"sync/atomic"
	"time"
)

// tenure is one unbroken spell of serving a line. It ends by its own timer, so
// a store that hangs cannot prolong it.
type tenure struct {
	life    context.Context
	end     context.CancelFunc
	until   atomic.Pointer[time.Time]
	timer   *time.Timer
	stopped chan struct{}
}

// holdUntil starts the line's tenure, or extends one that has not ended.
func (c *collector) holdUntil(ctx context.Context, line string, until time.Time) {
	if t := c.tenures[line]; t != nil {
		if t.held() {
			t.until.Store(&until)
			t.timer.Reset(time.Until(until))
		}
		return
	}
	t := &tenure{stopped: make(chan struct{})}
	t.life, t.end = context.WithCancel(ctx)
	t.until.Store(&until)
	t.timer = time.AfterFunc(time.Until(until), t.end)
	c.tenures[line] = t
	go func() {
		defer close(t.stopped)
		defer t.timer.Stop()
		defer t.end()
		c.Logger.Info("line taken", "line", line)
		c.Serve(t.life, line, t.held)
		c.Logger.Info("line given up", "line", line)
	}()
}

func (t *tenure) held() bool { return t.life.Err() == nil && time.Now().Before(*t.until.Load()) }

// wait reports whether Serve has returned by the time that ctx ends.
func (t *tenure) wait(ctx context.Context) bool {
	select {
	case <-t.stopped:
		return true
	default:
	}
	select {
	case <-t.stopped:
		return true
	case <-ctx.Done():
		return false
	}
}
