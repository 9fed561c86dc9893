package iecsim

import (
	"io"
	"sync"

	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// Wire is an unbalanced line, on which each station speaks only when polled.
type Wire struct {
	size ft12.AddressSize

	mu    sync.Mutex
	links []*Link
}

// NewWire returns a wire with no stations.
func NewWire(size ft12.AddressSize) *Wire { return &Wire{size: size} }

// Unbalanced serves a new wire with the given stations.
func Unbalanced(size ft12.AddressSize, links ...*Link) simline.Handler {
	w := NewWire(size)
	for _, l := range links {
		w.Add(l)
	}
	return w.Serve
}

// Add connects a station, also while the wire is in use.
func (w *Wire) Add(l *Link) {
	l.attach()
	w.mu.Lock()
	defer w.mu.Unlock()
	w.links = append(w.links, l)
}

// Serve is a simline.Handler.
func (w *Wire) Serve(conn io.ReadWriteCloser) {
	in := scanner{size: w.size}
	buffer := make([]byte, ft12.MaxSize)
	for {
		n, err := conn.Read(buffer)
		if err != nil {
			return
		}
		for _, f := range in.frames(buffer[:n]) {
			if answer, ok := w.deliver(f); ok {
				if _, err := conn.Write(w.size.Append(buffer[:0], answer)); err != nil {
					return
				}
			}
		}
	}
}

func (w *Wire) deliver(f ft12.Frame) (answer ft12.Frame, ok bool) {
	if !f.Control.Has(ft12.PRM) {
		return answer, false
	}
	w.mu.Lock()
	links := w.links
	w.mu.Unlock()
	broadcast := f.Address == w.size.Broadcast() && f.Control.Function() == ft12.SendNoReply
	for _, l := range links {
		if broadcast {
			l.respond(f, true)
		} else if w.size == 0 || f.Address == l.Address {
			return l.respond(f, true)
		}
	}
	return answer, false
}
