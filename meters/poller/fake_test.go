package poller_test

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// bus is a wire that serves its callers in order and knows no priorities.
type bus chan struct{}

func newBus() bus { return make(bus, 1) }

func (b bus) occupy(ctx context.Context, d time.Duration) error {
	if b != nil {
		select {
		case b <- struct{}{}:
			defer func() { <-b }()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// fake is a user's own meter. It answers after cost, or fails after timeout.
type fake struct {
	meters.Meter
	bus           bus
	cost, timeout time.Duration
	dead          atomic.Bool
}

func (f *fake) Read(ctx context.Context, names ...meters.Quantity) ([]meters.Reading, error) {
	if f.dead.Load() {
		_ = f.bus.occupy(ctx, f.timeout)
		return nil, gridpoll.ErrTimeout
	}
	readings := make([]meters.Reading, len(names))
	for i, name := range names {
		readings[i].Quantity = name
	}
	return readings, f.bus.occupy(ctx, f.cost)
}

// streaming is a fake with events.
type streaming struct {
	fake
	events func(context.Context, func(meters.Event) error) error
}

func (s *streaming) Events(ctx context.Context, handle func(meters.Event) error) error {
	return s.events(ctx, handle)
}

// recorder is a Poller that keeps what it reports.
type recorder struct {
	*poller.Poller
	t     *testing.T
	began time.Time

	mu       sync.Mutex
	results  []poller.Result
	statuses []string
}

func record(t *testing.T, config poller.Config) *recorder {
	t.Helper()
	r := &recorder{t: t, began: time.Now()}
	onResult := config.OnResult
	config.OnResult = func(ctx context.Context, result poller.Result) {
		r.mu.Lock()
		r.results = append(r.results, result)
		r.mu.Unlock()
		if onResult != nil {
			onResult(ctx, result)
		}
	}
	config.OnStatus = func(_ context.Context, h poller.Health) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.statuses = append(r.statuses, h.Meter+" "+h.Status.String())
	}
	var err error
	if r.Poller, err = poller.New(config); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = r.Close() })
	return r
}

func (r *recorder) add(name, line string, meter meters.Meter, groups ...poller.Group) {
	r.t.Helper()
	if err := r.Add(poller.Target{Name: name, Line: line, Meter: meter, Groups: groups}); err != nil {
		r.t.Fatal(err)
	}
}

func (r *recorder) resultsOf(meter, group string) []poller.Result {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(r.results), func(x poller.Result) bool {
		return x.Meter != meter || x.Group != group
	})
}

// starts returns when the polls of a meter's unnamed group began, in milliseconds.
func (r *recorder) starts(meter string) (ms []int64) {
	for _, result := range r.resultsOf(meter, "") {
		ms = append(ms, result.Start.Sub(r.began).Milliseconds())
	}
	return ms
}

func (r *recorder) statusChanges() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.statuses)
}

func (r *recorder) successes(meter string) uint64 {
	h, _ := r.Health(meter)
	return h.Polls - h.Errors
}

func every(d time.Duration) poller.Group { return poller.Group{Interval: d} }

// pass lets d of fake time go by, and all that is then due happen.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}
