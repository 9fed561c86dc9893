package master

import (
	"sync/atomic"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
)

// framer is what writers know of, and ask of, the search for frames.
type framer struct {
	datagrams bool         // a frame never goes on in the next read
	partial   atomic.Int32 // octets that have come of an unfinished frame
	stale     atomic.Int32 // a writer has given that many up
}

// decoder finds the frames of one connection, and keeps the latest decoded.
type decoder struct {
	*framer
	frame dnp3link.Frame
	data  [dnp3link.MaxData]byte
}

// Frame implements line.Framer.
func (d *decoder) Frame(received []byte) (skip, length int) {
	if partial := d.partial.Load(); partial != 0 {
		d.partial.Store(0)
		if d.stale.Swap(0) == partial {
			return min(int(partial), len(received)), 0
		}
	}
	frame, n, ok := dnp3link.Parse(received, &d.data)
	if ok {
		d.frame = frame
		return 0, n
	}
	if n == 0 && !d.datagrams {
		d.stale.Store(0)
		d.partial.Store(int32(len(received)))
	}
	return n, 0
}
