package simline

import (
	"context"
	"io"
	"os"
	"time"
)

// Instant returns a Dial function whose connection answers each write at once, on
// the caller's goroutine, so that a benchmark measures the master alone. A read
// with nothing to return times out.
func Instant(answer func(request []byte) (reply []byte)) func(context.Context) (io.ReadWriteCloser, error) {
	return func(context.Context) (io.ReadWriteCloser, error) { return &instant{answer: answer}, nil }
}

type instant struct {
	answer func(request []byte) []byte
	unread []byte
}

func (c *instant) Write(request []byte) (int, error) {
	c.unread = c.answer(request)
	return len(request), nil
}

func (c *instant) Read(b []byte) (int, error) {
	if len(c.unread) == 0 {
		return 0, os.ErrDeadlineExceeded
	}
	n := copy(b, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (*instant) SetReadDeadline(time.Time) error  { return nil }
func (*instant) SetWriteDeadline(time.Time) error { return nil }
func (*instant) Close() error                     { return nil }
