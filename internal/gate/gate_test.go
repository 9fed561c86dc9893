package gate_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/internal/gate"
)

func TestAWaitEndsWithEitherContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := gate.New()
		g.Wait()
		short, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := g.EnterWhile(t.Context(), short); err == nil {
			t.Error("a second caller got in")
		}
		if err := g.Enter(short); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("Enter gave %v", err)
		}
		if g.Leave(); !g.TryEnter() {
			t.Error("a caller that gave up has kept the gate")
		}
	})
}
