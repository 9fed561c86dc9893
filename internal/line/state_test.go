package line_test

import (
	"context"
	"errors"
	"io"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
)

func TestEveryChangeOfStateIsTold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server, failures := shouter(t), 2
		l := open(t, "", line.Config{Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
			if failures--; failures >= 0 {
				return nil, errUnplugged
			}
			return server.Dial(ctx)
		}})
		device, told := l.NewReach(), make(chan []string)
		go func() {
			var states []string
			for state := range device.LineStates(t.Context()) {
				states = append(states, state.String())
			}
			told <- states
		}()
		synctest.Wait()
		eventuallyAsk(t, l)
		device.Silent(gridpoll.ErrTimeout)
		if got := l.NewReach().LineState(); got.Status != gridpoll.LineUp || got != l.Reach().LineState() {
			t.Errorf("beside a silent device, a new one is %v", got)
		}
		server.HangUp()
		eventuallyAsk(t, l)
		device.Answered()
		_ = l.Close()
		want := []string{
			"unused", "down (line is down: unplugged)", "up", "silent (no answer in time)",
			"down (line is down: EOF)", "silent (no answer in time)", "up", "down (closed)",
		}
		if diff := cmp.Diff(want, <-told); diff != "" {
			t.Error(diff)
		}
	})
}

func TestASlowWatcherMissesOnlyTheOldestChanges(t *testing.T) {
	var r line.Reach
	var got []gridpoll.LineState
	for state := range r.LineStates(t.Context()) {
		if got = append(got, state); len(got) == 1 {
			for range 50 {
				r.Down(errUnplugged)
				r.Up()
			}
			r.Down(gridpoll.ErrClosed)
			r.Up()
		}
	}
	if len(got) != 17 || !errors.Is(got[16].Cause, gridpoll.ErrClosed) {
		t.Errorf("got %v", got)
	}
}

func TestWatchingEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if got := slices.Collect(new(line.Reach).LineStates(ctx)); len(got) != 1 || ctx.Err() == nil {
			t.Errorf("got %v", got)
		}
	})
}
