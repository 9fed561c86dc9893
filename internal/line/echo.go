package line

import (
	"bytes"
	"slices"
	"sync"
)

// Frames whose echo was garbled are forgotten once this many others follow.
const maxEchoes = 8

// echo removes our own frames from the input of a two-wire adapter. It goes by
// content, not by count, so that noise ahead of an echo cannot shift it.
type echo struct {
	mu      sync.Mutex
	awaited [][]byte // oldest first; the spare capacity keeps buffers for reuse
}

func (e *echo) expect(frame []byte) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if len(e.awaited) == maxEchoes {
		e.drop(1)
	}
	last := len(e.awaited)
	e.awaited = slices.Grow(e.awaited, 1)[:last+1]
	e.awaited[last] = append(e.awaited[last][:0], frame...)
}

func (e *echo) forget() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.awaited = e.awaited[:0]
}

// strip removes the awaited echoes from received, in place. It returns how many
// bytes are left, and how many at their end may be the start of an echo.
func (e *echo) strip(received []byte) (kept, held int) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for at := 0; at < len(received) && len(e.awaited) > 0; {
		rest := received[at:]
		if i := slices.IndexFunc(e.awaited, func(sent []byte) bool { return bytes.HasPrefix(rest, sent) }); i >= 0 {
			received = append(received[:at], rest[len(e.awaited[i]):]...)
			e.drop(i + 1)
			continue
		}
		if bytes.HasPrefix(e.awaited[len(e.awaited)-1], rest) || bytes.HasPrefix(e.awaited[0], rest) {
			return len(received), len(rest)
		}
		at++
	}
	return len(received), 0
}

// drop forgets the n oldest frames, moving their buffers behind the rest.
func (e *echo) drop(n int) {
	slices.Reverse(e.awaited[:n])
	slices.Reverse(e.awaited[n:])
	slices.Reverse(e.awaited)
	e.awaited = e.awaited[:len(e.awaited)-n]
}
