package line_test

import (
	"context"
	"errors"
	"io"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

var errUnplugged = errors.New("unplugged")

func TestConnectsLazilyAndAgainAfterAHangUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server, dials := shouter(t), 0
		l := open(t, "", line.Config{Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
			dials++
			return server.Dial(ctx)
		}})
		if dials != 0 {
			t.Fatal("New dialled")
		}
		mustAsk(t, l)
		mustAsk(t, l)
		server.HangUp()
		if _, err := ask(t.Context(), l, "<a>"); !errors.Is(err, gridpoll.ErrDisconnected) {
			t.Fatalf("got %v", err)
		}
		mustAsk(t, l)
		if dials != 2 || l.Generation() != 1 || l.Stats().Reconnects != 1 {
			t.Errorf("%d dials, generation %d, %+v", dials, l.Generation(), l.Stats())
		}
	})
}

func TestRedialBacksOff(t *testing.T) {
	for name, dial := range map[string]func() (io.ReadWriteCloser, error){
		"refused": func() (io.ReadWriteCloser, error) { return nil, errUnplugged },
		"accepted and dropped": func() (io.ReadWriteCloser, error) {
			near, far := simline.Pipe()
			return near, far.Close()
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				dials := 0
				l := open(t, "", line.Config{Dial: func(context.Context) (io.ReadWriteCloser, error) {
					dials++
					return dial()
				}})
				ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
				defer cancel()
				var callers sync.WaitGroup
				for range 8 {
					callers.Go(func() {
						for ctx.Err() == nil {
							_, _ = ask(ctx, l, "<a>")
						}
					})
				}
				callers.Wait()
				if dials < 30 || dials > 45 {
					t.Errorf("%d dials in a minute, want one about every 2 s", dials)
				}
			})
		})
	}
}

func TestAWaitForTheLineNamesWhyItIsDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := open(t, "", line.Config{Dial: func(context.Context) (io.ReadWriteCloser, error) { return nil, errUnplugged }})
		if _, err := l.Connect(t.Context()); !errors.Is(err, errUnplugged) || !errors.Is(err, gridpoll.ErrDisconnected) {
			t.Errorf("got %v", err)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		if _, err := l.Connect(ctx); !errors.Is(err, errUnplugged) || !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	})
}

func TestCloseEndsEveryBlockedCall(t *testing.T) {
	silent := simline.New(func(conn io.ReadWriteCloser) { _, _ = io.Copy(io.Discard, conn) })
	hanging := func(ctx context.Context) (io.ReadWriteCloser, error) {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	for name, config := range map[string]line.Config{"dialling": {Dial: hanging}, "reading": {Dial: silent.Dial}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				l, start := open(t, "", config), time.Now()
				time.AfterFunc(time.Second, func() { _ = l.Close() })
				var callers sync.WaitGroup
				for range 3 {
					callers.Go(func() {
						if _, err := ask(t.Context(), l, "<a>"); !errors.Is(err, gridpoll.ErrClosed) || time.Since(start) != time.Second {
							t.Errorf("got %v after %v", err, time.Since(start))
						}
					})
				}
				callers.Wait()
			})
		})
	}
}

// bare hides a stream's deadlines, and reports an idle line as serial libraries do.
type bare struct{ end *simline.PipeEnd }

func (b bare) Write(p []byte) (int, error) { return b.end.Write(p) }
func (b bare) Close() error                { return b.end.Close() }

func (b bare) Read(p []byte) (int, error) {
	_ = b.end.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
	return b.end.Read(p)
}

func TestAnyReadWriteCloserIsALine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := shouter(t)
		l := open(t, "", line.Config{Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
			stream, err := server.Dial(ctx)
			return bare{stream.(*simline.PipeEnd)}, err
		}})
		mustAsk(t, l)
		if _, err := ask(t.Context(), l, "no frame"); !errors.Is(err, gridpoll.ErrTimeout) {
			t.Errorf("got %v, want a time-out", err)
		}
		server.HangUp()
		eventuallyAsk(t, l)
		_ = l.Close()
		time.Sleep(time.Second) // the bubble fails if a pump outlives this
	})
}

func TestTCP(t *testing.T) {
	server := shouter(t)
	endpoint, err := server.ListenTCP()
	if err != nil {
		t.Fatal(err)
	}
	l := open(t, endpoint, line.Config{})
	mustAsk(t, l)
	server.HangUp()
	eventuallyAsk(t, l)
}
