package simline

import (
	"context"
	"io"
	"os"
	"sync"
	"time"
)

// Instant returns a Dial function whose connection answers each write at once, on
// the caller's goroutine, so that a benchmark measures the master alone. A read
// with nothing to return times out at once if it has a deadline, and else waits.
func Instant(answer func(request []byte) (reply []byte)) func(context.Context) (io.ReadWriteCloser, error) {
	return func(context.Context) (io.ReadWriteCloser, error) {
		c := &instant{answer: answer}
		c.changed.L = &c.mu
		return c, nil
	}
}

type instant struct {
	answer func(request []byte) []byte

	mu            sync.Mutex
	changed       sync.Cond
	unread        []byte
	timed, closed bool
}

func (c *instant) Write(request []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if reply := c.answer(request); len(reply) > 0 {
		c.unread = reply
		c.changed.Signal()
	}
	return len(request), nil
}

func (c *instant) Read(b []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.unread) == 0 {
		switch {
		case c.closed:
			return 0, os.ErrClosed
		case c.timed:
			return 0, os.ErrDeadlineExceeded
		}
		c.changed.Wait()
	}
	n := copy(b, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (c *instant) SetReadDeadline(t time.Time) error { return c.set(&c.timed, !t.IsZero()) }
func (*instant) SetWriteDeadline(time.Time) error    { return nil }
func (c *instant) Close() error                      { return c.set(&c.closed, true) }

func (c *instant) set(flag *bool, value bool) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	*flag = value
	c.changed.Signal()
	return nil
}
