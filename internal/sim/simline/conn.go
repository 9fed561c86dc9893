package simline

import (
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/internal/gate"
)

const (
	pieceGap   = time.Millisecond
	maxCatchUp = 2 * time.Millisecond
)

// conn is the slave's end of a connection, with the server's faults applied.
type conn struct {
	server  *Server
	stream  io.ReadWriteCloser
	writing gate.Gate
	closed  chan struct{}
	closing sync.Once

	overslept atomic.Int64 // nanoseconds
	opened    time.Time
	deaf      atomic.Bool
	frames    atomic.Int64

	ahead, behind []byte // go out around the next frame; under writing
}

// hear returns the next bytes that the faults let through.
func (c *conn) hear(b []byte) (int, error) {
	for {
		stop := func() bool { return false }
		if idle := c.server.faults.current().CloseIdle; idle > 0 {
			stop = time.AfterFunc(idle, func() { _ = c.Close() }).Stop
		}
		n, err := c.stream.Read(b)
		stop()
		if n == 0 || !c.deaf.Load() && time.Since(c.opened) >= c.server.faults.current().DeafFor && !c.server.faults.losesRequest() {
			return n, err
		}
	}
}

func (c *conn) Read(b []byte) (int, error) {
	n, err := c.hear(b)
	if n == 0 {
		return 0, err
	}
	c.server.received.Add(int64(n))
	faults := c.server.faults.current()
	if !c.sleep(faults.wireTime(n)) {
		return 0, net.ErrClosed
	}
	if faults.Echo {
		err = c.deliver(whole(b[:n]))
	}
	return n, err
}

func (c *conn) Write(frame []byte) (int, error) {
	if len(frame) == 0 {
		return 0, nil
	}
	if c.deaf.Load() {
		return len(frame), nil
	}
	c.server.sent.Add(int64(len(frame)))
	if err := c.deliverInOrder(c.server.faults.decide(frame)); err != nil {
		return 0, err
	}
	if last := c.server.faults.current().CloseAfter; last > 0 && c.frames.Add(1) >= int64(last) {
		_ = c.Close()
	}
	return len(frame), nil
}

// deliverInOrder sends a frame between those that were kept for it.
func (c *conn) deliverInOrder(f fate) error {
	c.writing.Wait()
	defer c.writing.Leave()
	ahead, behind := c.ahead, c.behind
	c.ahead, c.behind = nil, nil
	if f.repeat {
		c.ahead = slices.Clone(f.bytes)
	}
	if f.reorder {
		c.behind, f.bytes = slices.Clone(f.bytes), nil
	}
	for _, f := range [...]fate{whole(ahead), f, whole(behind)} {
		if err := c.send(f); err != nil {
			return err
		}
	}
	return nil
}

func whole(frame []byte) fate { return fate{bytes: frame, piece: max(len(frame), 1)} }

func (c *conn) deliver(f fate) error {
	c.writing.Wait()
	defer c.writing.Leave()
	return c.send(f)
}

func (c *conn) send(f fate) error {
	pause := f.delay
	for piece := range slices.Chunk(f.bytes, f.piece) {
		if !c.sleep(pause) {
			return net.ErrClosed
		}
		if _, err := c.stream.Write(piece); err != nil {
			return err
		}
		pause = pieceGap
	}
	if f.hangUp {
		_ = c.Close()
		return net.ErrClosed
	}
	return nil
}

// sleep reports whether the connection is still open after d. Timers ring up to a
// millisecond late, which the next sleep makes up for, so the wire keeps its speed.
func (c *conn) sleep(d time.Duration) bool {
	if d <= 0 {
		return true
	}
	until := time.Now().Add(d - time.Duration(c.overslept.Swap(0)))
	select {
	case <-time.After(time.Until(until)):
		c.overslept.Add(int64(min(time.Since(until), maxCatchUp)))
		return true
	case <-c.closed:
		return false
	}
}

func (c *conn) Close() (err error) {
	c.closing.Do(func() {
		close(c.closed)
		err = c.stream.Close()
	})
	return err
}
