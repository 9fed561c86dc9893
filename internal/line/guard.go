package line

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"
)

// Close waits this long for a call that is stuck in the driver.
const stuckCall = 2 * time.Second

// guarded wraps a port that is unsafe to use around Close: a write that races
// with it could reach whichever device gets the descriptor next. The port is
// closed once no call is under way, and no call starts afterwards.
type guarded struct {
	port  io.ReadWriteCloser
	close func() error

	mu     sync.Mutex
	calls  int
	closed bool
	quiet  chan struct{} // closed when the last call leaves after Close
}

func guard(port io.ReadWriteCloser) *guarded {
	g := &guarded{port: port, quiet: make(chan struct{})}
	g.close = sync.OnceValue(g.closeWhenQuiet)
	return g
}

func (g *guarded) Read(b []byte) (int, error)  { return g.call(g.port.Read, b) }
func (g *guarded) Write(b []byte) (int, error) { return g.call(g.port.Write, b) }

func (g *guarded) call(transfer func([]byte) (int, error), b []byte) (n int, err error) {
	if !g.enter() {
		return 0, os.ErrClosed
	}
	defer g.leave()
	defer func() {
		// A port built on select(2) panics on a descriptor above 1023.
		if cause := recover(); cause != nil {
			n, err = 0, fmt.Errorf("serial port failed, perhaps with too many files open: %v", cause)
		}
	}()
	return transfer(b)
}

func (g *guarded) enter() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.closed {
		g.calls++
	}
	return !g.closed
}

func (g *guarded) leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.calls--; g.calls == 0 && g.closed {
		close(g.quiet)
	}
}

// Close returns once the port is closed, so that it can be opened again.
func (g *guarded) Close() error { return g.close() }

func (g *guarded) closeWhenQuiet() error {
	g.mu.Lock()
	g.closed = true
	busy := g.calls > 0
	g.mu.Unlock()
	if busy {
		select {
		case <-g.quiet:
		case <-time.After(stuckCall): // only closing will end it
		}
	}
	return g.port.Close()
}
