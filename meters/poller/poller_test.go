package poller_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters/poller"
)

func TestBadSettingsAreRefused(t *testing.T) {
	if _, err := poller.New(poller.Config{Timeout: -1}); !errors.Is(err, gridpoll.ErrInvalid) {
		t.Errorf("a negative timeout: %v", err)
	}
	r := record(t, poller.Config{})
	r.add("taken", "", &fake{})
	for want, target := range map[string]poller.Target{
		"needs a Name":        {Meter: &fake{}},
		"Meter is nil":        {Name: "m"},
		"Interval above zero": {Name: "m", Meter: &fake{}, Groups: []poller.Group{{}}},
		"two groups":          {Name: "m", Meter: &fake{}, Groups: []poller.Group{every(1), every(2)}},
		`"taken" already`:     {Name: "taken", Meter: &fake{}},
	} {
		if err := r.Add(target); !errors.Is(err, gridpoll.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if err := r.Remove(t.Context(), "other"); !errors.Is(err, gridpoll.ErrInvalid) {
		t.Errorf("removing an unknown meter: %v", err)
	}
	_ = r.Close()
	if err := r.Add(poller.Target{Name: "m", Meter: &fake{}}); !errors.Is(err, gridpoll.ErrClosed) {
		t.Errorf("adding after Close: %v", err)
	}
}

func TestAddAndRemoveWhileRunning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, wire := record(t, poller.Config{}), newBus()
		r.add("hung", "wire", &fake{bus: wire, cost: time.Hour}, every(time.Second))
		r.add("b", "wire", &fake{bus: wire}, every(time.Second))
		pass(5 * time.Second)
		if err := r.Remove(t.Context(), "hung"); err != nil || time.Since(r.began) != 5*time.Second {
			t.Fatalf("Remove returned %v after %v", err, time.Since(r.began))
		}
		if _, ok := r.Health("hung"); ok || len(r.resultsOf("hung", "")) != 0 {
			t.Error("the removed meter is still reported")
		}
		r.add("hung", "wire", &fake{bus: wire}, every(time.Second))
		pass(2 * time.Second)
		if diff := cmp.Diff([][]int64{{5000, 5618, 6618}, {5236, 6236}}, [][]int64{r.starts("b"), r.starts("hung")}); diff != "" {
			t.Error(diff)
		}
	})
}

func TestRemoveAndCloseWaitForHandlers(t *testing.T) {
	for _, stop := range []func(*recorder) error{
		func(r *recorder) error { return r.Remove(context.Background(), "m") },
		(*recorder).Close,
	} {
		synctest.Test(t, func(t *testing.T) {
			r := record(t, poller.Config{OnResult: func(ctx context.Context, _ poller.Result) {
				<-ctx.Done()
				time.Sleep(time.Minute)
			}})
			r.add("m", "", &fake{}, every(time.Second))
			pass(time.Second)
			if err := stop(r); err != nil || time.Since(r.began) != 61*time.Second {
				t.Errorf("returned %v after %v", err, time.Since(r.began))
			}
		})
	}
}

func TestHandlerRemovesItsOwnMeter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r *recorder
		r = record(t, poller.Config{OnResult: func(ctx context.Context, result poller.Result) {
			_ = r.Remove(ctx, result.Meter)
		}})
		r.add("m", "", &fake{}, every(time.Second))
		pass(time.Minute)
		if n := len(r.resultsOf("m", "")); n != 1 || len(r.Meters()) != 0 {
			t.Errorf("got %d polls and meters %q", n, r.Meters())
		}
	})
}

// The bubble fails the test if a goroutine outlives Close.
func TestChurnLeavesNothingRunning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := record(t, poller.Config{OnEvent: accept})
		var users sync.WaitGroup
		for user := range 8 {
			users.Go(func() {
				for i := range 50 {
					name, meter := fmt.Sprint(user, "/", i), &streaming{fake{cost: 7 * time.Millisecond}, silence}
					r.add(name, fmt.Sprint(i%3), meter, every(20*time.Millisecond))
					time.Sleep(time.Duration(user*i) * time.Millisecond)
					if i%10 != 0 && r.Remove(t.Context(), name) != nil {
						t.Errorf("could not remove %s", name)
					}
				}
			})
		}
		users.Wait()
		_ = r.Close()
		polls := len(r.results)
		pass(time.Hour)
		if polls == 0 || len(r.results) != polls {
			t.Errorf("%d polls at Close, and %d later", polls, len(r.results))
		}
	})
}
