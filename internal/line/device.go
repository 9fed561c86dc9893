package line

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
)

const (
	// A silent device rests up to this many times as long as it held the wire.
	maxRestFactor = 10
	maxRest       = time.Minute
)

// Device keeps one silent device from using up a shared wire. Once two calls in
// a row have gone unanswered, it rests between calls, for twice as long each
// time. It rests only while other devices are answering: alone on its line it
// harms nobody.
type Device struct {
	line *Line

	misses   atomic.Int64 // calls in a row without a reply
	answered atomic.Bool  // ever
	doubted  atomic.Bool  // it had not answered by a call under [Sparing]

	mu          sync.Mutex
	lineAnswers uint64 // when the run of misses began
	cost        time.Duration
	restUntil   time.Time
}

// NewDevice returns the back-off state for one address on the line.
func (l *Line) NewDevice() *Device { return &Device{line: l} }

type sparingKey struct{}

// Sparing is for a caller that will soon ask again. A device that has never
// answered, on a line where another has, then gets no retries, and the longest
// rest at once.
func Sparing(ctx context.Context) context.Context { return context.WithValue(ctx, sparingKey{}, true) }

// Admit is called before a read, outside the turn. While the device rests it
// returns an error that matches [gridpoll.ErrTimeout]. Controls skip it.
func (d *Device) Admit(ctx context.Context) error {
	if !d.answered.Load() && ctx.Value(sparingKey{}) != nil {
		d.doubted.Store(true)
	}
	rest, cost := d.rest()
	if rest <= 0 || IsUrgent(ctx) {
		return nil
	}
	// A brief pause keeps a caller's loop from spinning.
	pause := min(rest, cost/20)
	if err := d.line.Sleep(ctx, pause); err != nil || pause == rest {
		return err
	}
	return fmt.Errorf("%w: the device has been silent, and is next tried in %v",
		gridpoll.ErrTimeout, (rest - pause).Round(time.Millisecond))
}

// Rest returns how much longer the device rests.
func (d *Device) Rest() time.Duration {
	rest, _ := d.rest()
	return max(rest, 0)
}

func (d *Device) rest() (rest, cost time.Duration) {
	if d.misses.Load() < 2 {
		return 0, 0
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.line.answers.Load() == d.lineAnswers {
		return 0, 0
	}
	return time.Until(d.restUntil), d.cost
}

// Missing reports whether the latest call went unanswered.
func (d *Device) Missing() bool { return d.misses.Load() > 0 }

// Silent reports whether retries would be a waste of the wire.
func (d *Device) Silent() bool { return d.Missing() || d.inDoubt() }

func (d *Device) inDoubt() bool {
	return !d.answered.Load() && d.doubted.Load() && d.line.answers.Load() > 0
}

// Answered records a reply of any kind.
func (d *Device) Answered() {
	d.line.answers.Add(1)
	d.answered.Store(true)
	d.misses.Store(0)
}

// Missed records a call that got no reply, retries included. One attempt held
// the wire for cost.
func (d *Device) Missed(cost time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	misses := d.misses.Add(1)
	if misses == 1 {
		d.lineAnswers = d.line.answers.Load()
	}
	factor := min(1<<min(misses-1, 8), maxRestFactor)
	if d.inDoubt() {
		factor = maxRestFactor
	}
	d.cost = cost
	d.restUntil = time.Now().Add(min(cost*time.Duration(factor), maxRest))
}
