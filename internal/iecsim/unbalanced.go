package iecsim

import (
	"io"

	"github.com/gridpoll/gridpoll/internal/ft12"
	"github.com/gridpoll/gridpoll/internal/simline"
)

// Unbalanced puts stations on one wire, where each speaks only when polled.
func Unbalanced(size ft12.AddressSize, links ...*Link) simline.Handler {
	for _, l := range links {
		l.attach()
	}
	return func(conn io.ReadWriteCloser) {
		in := scanner{size: size}
		buffer := make([]byte, ft12.MaxSize)
		for {
			n, err := conn.Read(buffer)
			if err != nil {
				return
			}
			for _, f := range in.frames(buffer[:n]) {
				if answer, ok := deliver(size, links, f); ok {
					if _, err := conn.Write(size.Append(buffer[:0], answer)); err != nil {
						return
					}
				}
			}
		}
	}
}

func deliver(size ft12.AddressSize, links []*Link, f ft12.Frame) (answer ft12.Frame, ok bool) {
	if !f.Control.Has(ft12.PRM) {
		return answer, false
	}
	broadcast := f.Address == size.Broadcast() && f.Control.Function() == ft12.SendNoReply
	for _, l := range links {
		if broadcast {
			l.respond(f, true)
		} else if size == 0 || f.Address == l.Address {
			return l.respond(f, true)
		}
	}
	return answer, false
}
