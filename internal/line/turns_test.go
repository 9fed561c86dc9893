package line_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
)

// served queues the callers in order and returns the order in which they had
// their turns. Capitals are controls, U is an urgent read and r a routine write.
func served(t *testing.T, callers string) string {
	l := open(t, "tcp://a:1", line.Config{})
	if err := l.Acquire(t.Context(), line.Normal); err != nil {
		t.Fatal(err)
	}
	var order strings.Builder
	for _, name := range callers {
		ctx, priority := t.Context(), line.Priority(name < 'a')
		switch name {
		case 'U':
			ctx, priority = line.Urgent(ctx), line.Normal
		case 'r':
			ctx, priority = line.Routine(ctx), line.Control
		}
		go func() {
			if l.Acquire(ctx, priority) == nil {
				order.WriteRune(name)
				l.Release()
			}
		}()
		synctest.Wait()
	}
	l.Release()
	time.Sleep(time.Second)
	synctest.Wait()
	return order.String()
}

func TestTurnsAreFair(t *testing.T) {
	for callers, want := range map[string]string{"abcd": "abcd", "abAcUr": "AUabcr", "abABCDEF": "ABCDaEFb"} {
		synctest.Test(t, func(t *testing.T) {
			if got := served(t, callers); got != want {
				t.Errorf("%s were served as %s, want %s", callers, got, want)
			}
		})
	}
}

func TestACommandKeepsTheWireBetweenItsSteps(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, command := open(t, "tcp://a:1", line.Config{}), line.Urgent(t.Context())
		polled := make(chan struct{})
		for steps := 0; ; steps++ {
			if err := l.Acquire(command, line.Normal); err != nil {
				t.Fatal(err)
			}
			select {
			case <-polled:
				if steps < 3 {
					t.Errorf("a poll came in after %d steps", steps)
				}
				return
			default:
			}
			if steps == 0 {
				go func() {
					if l.Acquire(t.Context(), line.Normal) == nil {
						close(polled)
						l.Release()
					}
				}()
			} else if steps > 20 {
				t.Fatal("a long command starves the polls")
			}
			synctest.Wait()
			l.Release()
			time.Sleep(time.Millisecond)
		}
	})
}

func TestAWaitForATurnCanBeCancelled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := open(t, "tcp://a:1", line.Config{})
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if first, second := l.Acquire(ctx, line.Normal), l.Acquire(ctx, line.Control); first != nil || !errors.Is(second, ctx.Err()) {
			t.Errorf("got %v, then %v", first, second)
		}
	})
}

func TestASilentDeviceRestsOnlyWhileOthersAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := open(t, "tcp://a:1", line.Config{})
		dead, live := l.NewDevice(), l.NewDevice()
		dead.Missed(time.Second)
		dead.Missed(time.Second)
		if err := dead.Admit(t.Context()); err != nil {
			t.Errorf("alone on the wire: %v", err)
		}
		live.Answered()
		for _, want := range []float64{2, 4, 8, 10, 10} {
			if got := dead.Rest(); got.Seconds() != want {
				t.Errorf("rests for %v, want %g s", got, want)
			}
			dead.Missed(time.Second)
		}
		if err := dead.Admit(t.Context()); !errors.Is(err, gridpoll.ErrTimeout) {
			t.Errorf("while resting: %v", err)
		}
		if err := errors.Join(dead.Admit(line.Urgent(t.Context())), live.Admit(t.Context())); err != nil {
			t.Errorf("a command, and another device: %v", err)
		}
		if dead.Answered(); dead.Silent() || dead.Rest() != 0 {
			t.Error("an answer did not end the rest")
		}
	})
}
