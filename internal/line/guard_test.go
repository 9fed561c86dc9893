package line

import (
	"errors"
	"os"
	"testing"
	"testing/synctest"
)

// hazardousPort panics on a read, and blocks in a write until released.
type hazardousPort struct {
	release chan struct{}
	closes  int
}

func (p *hazardousPort) Read([]byte) (int, error) { panic("index out of range") }

func (p *hazardousPort) Write(b []byte) (int, error) {
	<-p.release
	return len(b), nil
}

func (p *hazardousPort) Close() error {
	p.closes++
	return nil
}

func TestGuardKeepsCallsAwayFromAClosedPort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		port := &hazardousPort{release: make(chan struct{})}
		g := guard(port)
		if _, err := g.Read(nil); err == nil {
			t.Error("a panic was not reported")
		}
		go func() { _, _ = g.Write([]byte{1}) }()
		synctest.Wait()
		returned := make(chan error, 1)
		go func() { returned <- g.Close() }()
		synctest.Wait()
		if len(returned) != 0 || port.closes != 0 {
			t.Errorf("during a write: Close returned %d times, and closed the port %d times", len(returned), port.closes)
		}
		if _, err := g.Write([]byte{2}); !errors.Is(err, os.ErrClosed) {
			t.Errorf("a write after Close gave %v", err)
		}
		close(port.release)
		if err := errors.Join(<-returned, g.Close()); err != nil || port.closes != 1 {
			t.Errorf("afterwards: Close gave %v, and closed the port %d times", err, port.closes)
		}
	})
}

func TestGuardClosesAPortWhoseCallIsStuck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		port := &hazardousPort{release: make(chan struct{})}
		defer close(port.release)
		g := guard(port)
		go func() { _, _ = g.Write([]byte{1}) }()
		synctest.Wait()
		if err := g.Close(); err != nil || port.closes != 1 {
			t.Errorf("Close gave %v, and closed the port %d times", err, port.closes)
		}
	})
}
