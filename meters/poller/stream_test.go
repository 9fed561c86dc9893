package poller_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/poller"
)

func accept(context.Context, string, meters.Event) error { return nil }

func silence(ctx context.Context, _ func(meters.Event) error) error {
	<-ctx.Done()
	return ctx.Err()
}

func TestStreamStartsFirstAndRunsBesideThePolls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := record(t, poller.Config{OnEvent: func(ctx context.Context, _ string, _ meters.Event) error {
			return silence(ctx, nil)
		}})
		listening := make(chan time.Time, 1)
		r.add("m", "", &streaming{events: func(_ context.Context, handle func(meters.Event) error) error {
			listening <- time.Now()
			return handle(meters.Event{})
		}}, every(time.Second))
		pass(2 * time.Second)
		if diff := cmp.Diff([]int64{100, 1000, 2000}, r.starts("m")); diff != "" || !(<-listening).Equal(r.began) {
			t.Errorf("the stream began late, or the polls differ: %s", diff)
		}
	})
}

func TestRefusedEventIsOfferedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log []string
		began := time.Now()
		r := record(t, poller.Config{
			OnEvent: func(_ context.Context, meter string, event meters.Event) error {
				if time.Since(began) < 5*time.Second {
					return errors.ErrUnsupported // the handler's, so it does not end the stream for good
				}
				log = append(log, fmt.Sprint(time.Since(began), " ", meter, " ", event.Kind))
				return nil
			},
			OnEventError: func(_ context.Context, meter string, err error) {
				log = append(log, fmt.Sprint(time.Since(began), " ", meter, " ", err))
			},
		})
		r.add("m", "", &streaming{events: func(ctx context.Context, handle func(meters.Event) error) error {
			if err := handle(meters.Event{Kind: meters.Restart}); err != nil {
				return err
			}
			return silence(ctx, nil)
		}})
		pass(time.Minute)
		want := []string{"0s m unsupported operation", "1s m unsupported operation", "3s m unsupported operation", "7s m restart"}
		if diff := cmp.Diff(want, log); diff != "" {
			t.Error(diff)
		}
		if h, _ := r.Health("m"); h.Events != 1 || h.EventErrors != 3 {
			t.Errorf("got %+v", h)
		}
	})
}

func TestWhenStreamsAreStarted(t *testing.T) {
	for name, tc := range map[string]struct {
		config           poller.Config
		noEvents         bool
		err              error
		starts, failures uint64
	}{
		"no handler":      {},
		"turned off":      {config: poller.Config{OnEvent: accept}, noEvents: true},
		"unsupported":     {config: poller.Config{OnEvent: accept}, err: fmt.Errorf("events: %w", errors.ErrUnsupported), starts: 1},
		"ends on its own": {config: poller.Config{OnEvent: accept}, starts: 4, failures: 4},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var starts uint64
				meter := &streaming{events: func(context.Context, func(meters.Event) error) error {
					starts++
					return tc.err
				}}
				r := record(t, tc.config)
				err := r.Add(poller.Target{Name: "m", Meter: meter, NoEvents: tc.noEvents})
				pass(10 * time.Second)
				if h, _ := r.Health("m"); err != nil || starts != tc.starts || h.EventErrors != tc.failures {
					t.Errorf("got %v, %d starts and %+v", err, starts, h)
				}
			})
		})
	}
}

func TestStreamRestsWhileItsMeterIsOfflineBesideLiveOnes(t *testing.T) {
	for line, want := range map[string][]string{
		"":     {"0s on"},
		"wire": {"0s on", "2.1s off", "21.1s on", "22.2s off", "43.1s on"},
	} {
		synctest.Test(t, func(t *testing.T) {
			r, log := record(t, poller.Config{OnEvent: accept}), make(chan string, 10)
			meter := &streaming{fake{timeout: time.Second}, func(ctx context.Context, _ func(meters.Event) error) error {
				log <- fmt.Sprint(time.Since(r.began), " on")
				<-ctx.Done()
				log <- fmt.Sprint(time.Since(r.began), " off")
				return ctx.Err()
			}}
			meter.dead.Store(true)
			r.add("m", line, meter, every(time.Second))
			r.add("live", line, &fake{}, every(time.Second))
			pass(30 * time.Second)
			meter.dead.Store(false)
			pass(time.Minute)
			var got []string
			for len(log) > 0 {
				got = append(got, <-log)
			}
			if diff := cmp.Diff(want, got); diff != "" {
				t.Errorf("on line %q: %s", line, diff)
			}
		})
	}
}
