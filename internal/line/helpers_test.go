package line_test

import (
	"bytes"
	"context"
	"io"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// brackets frames "<text>".
var brackets = line.FramerFunc(func(received []byte) (skip, length int) {
	if skip = bytes.IndexByte(received, '<'); skip < 0 {
		return len(received), 0
	}
	return skip, bytes.IndexByte(received[skip:], '>') + 1
})

// shout answers what it reads in upper case.
func shout(conn io.ReadWriteCloser) {
	buf := make([]byte, 64)
	for {
		n, err := conn.Read(buf)
		if err != nil {
			return
		}
		_, _ = conn.Write(bytes.ToUpper(buf[:n]))
	}
}

func shouter(t *testing.T) *simline.Server {
	server := simline.New(shout)
	t.Cleanup(server.Close)
	return server
}

func open(t *testing.T, endpoint string, config line.Config) *line.Line {
	t.Helper()
	config.Protocol, config.MaxFrame = "test", 32
	l, err := line.New(endpoint, config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	return l
}

// connectPipe returns a connection and its far end.
func connectPipe(t *testing.T, endpoint string, config line.Config) (*line.Line, *line.Conn, *simline.PipeEnd) {
	t.Helper()
	near, far := simline.Pipe()
	config.Dial = func(context.Context) (io.ReadWriteCloser, error) { return near, nil }
	l := open(t, endpoint, config)
	conn, err := l.Connect(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return l, conn, far
}

func send(t *testing.T, w io.Writer, text string) {
	t.Helper()
	if _, err := io.WriteString(w, text); err != nil {
		t.Error(err)
	}
}

func ask(ctx context.Context, l *line.Line, request string) (string, error) {
	conn, err := l.Begin(ctx, line.Normal)
	if err != nil {
		return "", err
	}
	defer l.Release()
	if err := conn.Settle(ctx, 0, time.Second, brackets, func([]byte) {}); err != nil {
		return "", err
	}
	if err := conn.Write(ctx, []byte(request)); err != nil {
		return "", err
	}
	reply, err := conn.ReadFrame(ctx, conn.Deadline(10*time.Second, len(request)), brackets)
	return string(reply), err
}

func mustAsk(t *testing.T, l *line.Line) {
	t.Helper()
	if got, err := ask(t.Context(), l, "<ping>"); got != "<PING>" || err != nil {
		t.Fatalf("got %q, %v", got, err)
	}
}

// eventuallyAsk tries for as long as a line may take to notice a break and redial.
func eventuallyAsk(t *testing.T, l *line.Line) {
	t.Helper()
	for range 10 {
		if got, _ := ask(t.Context(), l, "<ping>"); got == "<PING>" {
			return
		}
	}
	mustAsk(t, l)
}
