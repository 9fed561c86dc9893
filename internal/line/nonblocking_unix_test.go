//go:build unix

package line_test

import (
	"context"
	"errors"
	"io"
	"os"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/line"
)

// connectFile returns a connection that reads a file, and what writes to that.
func connectFile(t *testing.T, prepare func(*os.File)) (*line.Conn, *os.File) {
	t.Helper()
	near, far, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	prepare(near)
	l := open(t, "", line.Config{Dial: func(context.Context) (io.ReadWriteCloser, error) { return near, nil }})
	t.Cleanup(func() { _ = far.Close() })
	conn, err := l.Connect(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return conn, far
}

// Programs call Fd to set up a port, and that makes its reads ignore deadlines.
func TestAFileInBlockingModeTimesOut(t *testing.T) {
	conn, far := connectFile(t, func(file *os.File) { file.Fd() })
	defer time.AfterFunc(5*time.Second, func() { _ = far.Close() }).Stop()
	if _, err := conn.ReadFrame(t.Context(), time.Now().Add(50*time.Millisecond), brackets); !errors.Is(err, gridpoll.ErrTimeout) {
		t.Errorf("got %v", err)
	}
}

func TestSettleIsCancelledDuringAFlood(t *testing.T) {
	conn, far := connectFile(t, func(*os.File) {})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	send(t, far, "<a>")
	err := conn.Settle(ctx, 0, 5*time.Second, brackets, func([]byte) {
		cancel()
		send(t, far, "<a>")
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
