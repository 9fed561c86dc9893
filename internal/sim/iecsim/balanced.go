package iecsim

import (
	"cmp"
	"fmt"
	"io"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/gate"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// maxSends is how often a frame goes out before the link is started afresh.
const maxSends = 4

// Balanced puts one station on a point-to-point link, where it sends its data
// unasked. The master must set DIR. The station starts its own direction of the
// link on each new connection.
func Balanced(size ft12.AddressSize, link *Link) simline.Handler {
	link.attach()
	turn := gate.New() // a new connection waits for the last to end
	return func(conn io.ReadWriteCloser) {
		turn.Wait()
		defer turn.Leave()
		defer link.out.release()
		chunks, stop := readChunks(conn)
		defer stop()
		p := primary{Link: link, conn: conn, in: scanner{size: size}}
		p.run(chunks)
	}
}

// primary is the station's sending half of a balanced link.
type primary struct {
	*Link
	conn   io.Writer
	in     scanner
	broken bool

	up      bool         // the master's secondary has been reset
	nextFCB ft12.Control // FCB or zero
	held    []byte       // the ASDU that has been taken and is not yet confirmed
	asked   ft12.Frame   // the frame that awaits an answer
	sends   int          // of asked; zero while pausing or idle
	timer   alarm
}

func (p *primary) run(chunks <-chan []byte) {
	p.ask(ft12.RequestStatus, nil)
	for !p.broken {
		changed := p.Station.watch()
		if p.restarting.Swap(false) {
			p.up = false
			p.ask(ft12.RequestStatus, nil)
		}
		if p.timer.C == nil {
			p.sendNext()
		}
		select {
		case chunk, open := <-chunks:
			if !open {
				return
			}
			for _, f := range p.in.frames(chunk) {
				p.receive(f)
			}
		case <-changed:
		case <-p.timer.C:
			p.expire()
		}
	}
}

func (p *primary) receive(f ft12.Frame) {
	address := p.Address
	if !f.Control.Has(ft12.PRM) {
		address = cmp.Or(p.MasterAddress, address)
	}
	switch {
	case !f.Single && p.in.size > 0 && f.Address != address, p.off.Load():
	case !f.Single && !f.Control.Has(ft12.DIR) && !p.ReverseDIR:
		p.note(fmt.Errorf("control field %#02x lacks DIR", uint8(f.Control)))
	case !f.Single && f.Control.Has(ft12.DIR) && p.ReverseDIR:
		p.note(fmt.Errorf("control field %#02x has the station's DIR", uint8(f.Control)))
	case f.Control.Has(ft12.PRM):
		if answer, ok := p.respond(f, false); ok {
			p.write(answer)
		}
	case p.sends > 0:
		p.answered(f.Control)
	}
}

func (p *primary) answered(answer ft12.Control) {
	asked, got := p.asked.Control.Function(), answer.Function()
	switch {
	case asked == ft12.RequestStatus && got == ft12.Status && !p.up:
		p.ask(ft12.ResetLink, nil)
		return
	case asked == ft12.RequestStatus && got == ft12.Status:
	case asked == ft12.ResetLink && got == ft12.Ack:
		p.up, p.nextFCB = true, ft12.FCB
	case asked == ft12.SendConfirm && got == ft12.Ack:
		p.out.acknowledge(1)
		p.held = nil
		p.nextFCB ^= ft12.FCB
	case asked == ft12.SendConfirm && got == ft12.Busy:
		p.nextFCB ^= ft12.FCB
	default:
		return
	}
	p.sends = 0
	p.timer.set(0)
	if got == ft12.Busy || answer.Has(ft12.DFC) {
		p.timer.set(p.timeout() / 10) // then ask whether there is room again
	}
}

func (p *primary) expire() {
	switch p.sends {
	case 0:
		p.ask(ft12.RequestStatus, nil)
	case maxSends:
		p.up = false
		p.ask(ft12.RequestStatus, nil)
	default:
		p.repeat()
	}
}

func (p *primary) sendNext() {
	if p.held == nil {
		p.held, _ = p.out.take(allClasses...)
	}
	if p.held != nil {
		p.ask(ft12.SendConfirm|ft12.FCV|p.nextFCB, p.held)
	}
}

func (p *primary) ask(control ft12.Control, data []byte) {
	p.asked, p.sends = ft12.Frame{Control: control, Address: cmp.Or(p.MasterAddress, p.Address), Data: data}, 0
	p.repeat()
}

func (p *primary) repeat() {
	p.sends++
	p.write(p.asked)
	p.timer.set(p.timeout())
}

func (p *primary) timeout() time.Duration { return cmp.Or(p.AckTimeout, time.Second) }

func (p *primary) write(f ft12.Frame) {
	if p.off.Load() {
		return
	}
	if p.ReverseDIR {
		f.Control |= ft12.DIR
	}
	if _, err := p.conn.Write(p.in.size.Append(nil, f)); err != nil {
		p.broken = true
	}
}
