package line

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// A write that the other side has not taken by then breaks the connection.
const writeTimeout = 10 * time.Second

// Conn is one connection of a line. One goroutine may read (ReadFrame, Settle)
// while one other writes. An I/O error breaks it for good.
type Conn struct {
	line     *Line
	port     port
	opened   time.Time
	done     chan struct{}
	broken   atomic.Pointer[failure]
	worked   atomic.Bool // a whole frame has arrived
	answered atomic.Bool // so has a device's answer to a request

	path      pathSilence // under the line's silence lock
	idleTimer *time.Timer // under the line's lock; nil unless the endpoint asks for it

	reads, writes watch
	input         input
	echo          echo
	readNow       func([]byte) (int, error) // never blocks; nil if the port cannot do that
	writeNow      func([]byte) int          // likewise

	// idleAt is when the last byte leaves or has left the wire. It counts from
	// opened, so that it is both monotonic and atomic.
	idleAt atomic.Int64
}

func newConn(l *Line, p port) *Conn {
	c := &Conn{line: l, port: p, opened: time.Now(), done: make(chan struct{})}
	c.readNow, c.writeNow = nonBlocking(p)
	c.reads.init(p.SetReadDeadline)
	c.writes.init(p.SetWriteDeadline)
	size := 2 * l.config.MaxFrame
	if l.endpoint.IsDatagram() {
		size += maxDatagram
	}
	c.input.buf = make([]byte, size)
	return c
}

// Write sends one frame. Its error matches [gridpoll.ErrNotSent] if no byte
// left; after any other error the frame may have arrived.
func (c *Conn) Write(ctx context.Context, frame []byte) error {
	age := time.Since(c.opened)
	wireTime := c.line.endpoint.WireTime(len(frame))
	if err := cmp.Or(ctx.Err(), c.Err(), checkPermit(ctx)); err != nil {
		return fail.NotSent(err)
	}
	if c.line.endpoint.Echo {
		c.echo.expect(frame)
	}
	c.traceSent(ctx, frame)
	c.idleAt.Store(max(c.idleAt.Load(), int64(age)) + int64(wireTime))
	n, err := c.write(ctx, frame, c.opened.Add(age+writeTimeout+wireTime))
	c.line.Count.sent.Add(uint64(n))
	if err == nil {
		return nil
	}
	_, encrypted := c.port.(interface{ NetConn() net.Conn }) // TLS does not count a part of a record
	unsent := n == 0 && !encrypted
	if cancelled := ctx.Err() != nil && errors.Is(err, os.ErrDeadlineExceeded); !cancelled || !unsent {
		c.Break(err)
	}
	if err = c.Err(); ctx.Err() != nil {
		err = ctx.Err()
	}
	if unsent {
		return fail.NotSent(err)
	}
	return err
}

// write spares the deadline and the watch on ctx when the frame fits at once.
func (c *Conn) write(ctx context.Context, frame []byte, deadline time.Time) (sent int, err error) {
	if c.writeNow != nil {
		if sent = c.writeNow(frame); sent == len(frame) {
			return sent, nil
		}
	}
	c.writes.arm(ctx, deadline, deadlineSlack)
	defer c.writes.disarm()
	if ctx.Err() != nil {
		return sent, os.ErrDeadlineExceeded // arming may have overwritten the interruption
	}
	n, err := c.port.Write(frame[sent:])
	return sent + n, err
}

// IdleAt returns when the wire last fell silent, or will once the bytes
// written so far have left.
func (c *Conn) IdleAt() time.Time { return c.opened.Add(time.Duration(c.idleAt.Load())) }

// Deadline returns when to give up on a reply of replySize bytes: timeout, plus
// the time that the request and the reply spend on the wire.
func (c *Conn) Deadline(timeout time.Duration, replySize int) time.Time {
	start := max(time.Since(c.opened), time.Duration(c.idleAt.Load()))
	return c.opened.Add(start + timeout + c.line.endpoint.WireTime(replySize))
}

// Break closes the connection because of cause. The line dials again when it is
// next used.
func (c *Conn) Break(cause error) {
	if errors.Is(cause, os.ErrDeadlineExceeded) {
		cause = errors.New("the other side has stopped taking bytes")
	}
	if c.shut(fmt.Errorf("%w: %w", gridpoll.ErrDisconnected, cause)) {
		c.line.note("disconnected", cause)
	}
}

func (c *Conn) shut(err error) (first bool) {
	c.line.mu.Lock()
	first = c.broken.Load() == nil
	if first {
		// The generation moves first, so that whoever sees the break sees that too.
		c.line.generation.Add(1)
		c.broken.Store(&failure{err})
		if c.worked.Load() { // a peer that accepts and hangs up unheard does not get here
			c.line.dialer.pause = 0
		}
		if c.proven() {
			c.line.dialer.patience = 0
		}
		if c.idleTimer != nil {
			c.idleTimer.Stop()
		}
		if !ClosedIdle(err) {
			c.line.setDown(err)
		}
	}
	c.line.mu.Unlock()
	if first {
		c.reads.stop()
		c.writes.stop()
		_ = c.port.Close()
		close(c.done)
	}
	return first
}

// Done is closed once the connection is broken or the line closed.
func (c *Conn) Done() <-chan struct{} { return c.done }

// Err returns what ended the connection, or nil while it is open. It matches
// [gridpoll.ErrDisconnected] or [gridpoll.ErrClosed].
func (c *Conn) Err() error {
	if broken := c.broken.Load(); broken != nil {
		return broken.err
	}
	return nil
}
