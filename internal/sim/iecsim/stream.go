package iecsim

import (
	"io"
	"slices"
	"sync"
	"time"
)

// readChunks delivers what arrives on conn, and closes the channel when a read
// fails. The caller must call stop, which hangs up.
func readChunks(conn io.ReadCloser) (chunks <-chan []byte, stop func()) {
	out := make(chan []byte)
	go func() {
		defer close(out)
		buffer := make([]byte, 256)
		for {
			n, err := conn.Read(buffer)
			if err != nil {
				return
			}
			out <- slices.Clone(buffer[:n])
		}
	}()
	return out, func() {
		_ = conn.Close()
		for open := true; open; {
			_, open = <-out
		}
	}
}

// alarm is a timer that may be unset.
type alarm struct {
	timer *time.Timer
	C     <-chan time.Time // nil while unset
}

// set makes the alarm ring after d, or never if d is not positive.
func (a *alarm) set(d time.Duration) {
	switch {
	case d <= 0:
		a.C = nil
		return
	case a.timer == nil:
		a.timer = time.NewTimer(d)
	default:
		a.timer.Reset(d)
	}
	a.C = a.timer.C
}

// referee keeps the first few rules that a master broke.
type referee struct {
	mu     sync.Mutex
	broken []error
}

const maxViolations = 16

func (r *referee) note(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil && len(r.broken) < maxViolations {
		r.broken = append(r.broken, err)
	}
}

// Violations returns the first few ways in which masters broke the protocol.
func (r *referee) Violations() []error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.broken)
}
