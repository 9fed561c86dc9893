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
}

func (c *conn) Read(b []byte) (int, error) {
	n, err := c.stream.Read(b)
	if n == 0 {
		return 0, err
	}
	c.server.received.Add(int64(n))
	faults := c.server.faults.current()
	if !c.sleep(faults.wireTime(n)) {
		return 0, net.ErrClosed
	}
	if faults.Echo {
		err = c.deliver(fate{bytes: b[:n], piece: n})
	}
	return n, err
}

func (c *conn) Write(frame []byte) (int, error) {
	if len(frame) == 0 {
		return 0, nil
	}
	c.server.sent.Add(int64(len(frame)))
	if err := c.deliver(c.server.faults.decide(frame)); err != nil {
		return 0, err
	}
	return len(frame), nil
}

func (c *conn) deliver(f fate) error {
	c.writing.Wait()
	defer c.writing.Leave()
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
