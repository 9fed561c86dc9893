package line

import (
	"fmt"
	"io"
	"os"
	"sync"
)

// guarded wraps a port that is unsafe to use around Close: a write that races
// with it could reach whichever device gets the descriptor next. The port is
// closed only once no call is under way, and no call starts afterwards.
type guarded struct {
	port io.ReadWriteCloser

	mu     sync.Mutex
	calls  int
	closed bool
}

func guard(port io.ReadWriteCloser) *guarded { return &guarded{port: port} }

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
		_ = g.port.Close()
	}
}

// Close does not wait for calls under way; the last of them closes the port.
func (g *guarded) Close() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	idle := !g.closed && g.calls == 0
	g.closed = true
	if idle {
		return g.port.Close()
	}
	return nil
}
