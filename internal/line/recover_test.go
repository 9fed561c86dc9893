package line_test

import (
	"context"
	"errors"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

func TestTheDialOutlivesTheCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server, dials, connects := shouter(t), 0, 0
		l := open(t, "", line.Config{OnConnect: func(*line.Conn) { connects++ }, Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
			dials++
			select {
			case <-time.After(1200 * time.Millisecond):
				return server.Dial(ctx)
			case <-ctx.Done():
				return nil, ctx.Err()
			}
		}})
		for _, want := range []error{context.DeadlineExceeded, nil} {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			if _, err := ask(ctx, l, "<a>"); !errors.Is(err, want) {
				t.Errorf("got %v, want %v", err, want)
			}
			cancel()
		}
		if dials != 1 || connects != 1 {
			t.Errorf("%d dials, %d connections", dials, connects)
		}
	})
}

func TestWaitBoundsAnAttempt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, start := open(t, "tcp://a:1?wait=45s", line.Config{Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
			<-ctx.Done()
			return nil, ctx.Err()
		}}), time.Now()
		if _, err := l.Connect(t.Context()); !errors.Is(err, gridpoll.ErrDisconnected) || time.Since(start) != 45*time.Second {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
	})
}

func TestWarmupFollowsEachConnect(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := shouter(t)
		server.SetFaults(simline.Faults{DeafFor: 5 * time.Second})
		l := open(t, "tcp://a:1?warmup=5s", line.Config{Dial: server.Dial})
		for range 2 {
			start := time.Now()
			if mustAsk(t, l); time.Since(start).Truncate(time.Second) != 5*time.Second {
				t.Errorf("took %v", time.Since(start))
			}
			l.Current().Break(errUnplugged)
		}
	})
}

func TestEachDeafConnectionIsKeptLonger(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := open(t, "", line.Config{Dial: shouter(t).Dial})
		secondsKept := func() (n int) {
			conn, err := l.Connect(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			for ; conn.Err() == nil; n += 4 {
				time.Sleep(4 * time.Second)
				conn.GiveUp(gridpoll.ErrTimeout)
			}
			return n
		}
		var kept []int
		for range 6 {
			kept = append(kept, secondsKept())
		}
		mustAsk(t, l)
		kept = append(kept, secondsKept(), secondsKept())
		if diff := cmp.Diff([]int{4, 8, 16, 32, 60, 60, 4, 4}, kept); diff != "" {
			t.Error(diff)
		}
	})
}

func TestIdleClosesOnlyAConnectionThatNobodyUses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := shouter(t)
		l := open(t, "tcp://a:1?idle=2s", line.Config{Dial: server.Dial})
		for range 5 {
			mustAsk(t, l)
			time.Sleep(1900 * time.Millisecond)
		}
		server.SetFaults(simline.Faults{Late: 1, Delay: 5 * time.Second})
		mustAsk(t, l)
		conn, release := l.Current(), l.Hold()
		if time.Sleep(time.Minute); l.Generation() != 0 {
			t.Fatal("it was closed while in use")
		}
		release()
		time.Sleep(2001 * time.Millisecond)
		if state := l.Reach().LineState(); !line.ClosedIdle(conn.Err()) || state.Status != gridpoll.LineUp {
			t.Errorf("the connection has %v, and the line is %v", conn.Err(), state)
		}
		mustAsk(t, l)
	})
}

func TestAGreetingDoesNotShowThatRequestsGetThrough(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := simline.New(func(conn io.ReadWriteCloser) {
			send(t, conn, "<hello>")
			shout(conn)
		})
		defer server.Close()
		server.SetFaults(simline.Faults{DeafFor: 5 * time.Second})
		l := open(t, "", line.Config{Dial: server.Dial, DeadPath: line.DeadPath{Failures: 4}})
		for device, tries := l.NewDevice(), 0; tries < 12; tries++ {
			conn, err := l.Connect(t.Context())
			if err == nil {
				err = conn.Write(t.Context(), []byte("<a>"))
			}
			for deadline := time.Now().Add(time.Second); err == nil; {
				var frame []byte
				if frame, err = conn.ReadFrame(t.Context(), deadline, brackets); string(frame) == "<A>" {
					return
				}
			}
			device.Failed(conn)
		}
		t.Errorf("never read, in %d connections", l.Stats().Reconnects+1)
	})
}
