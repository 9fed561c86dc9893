package iec101

import (
	"context"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/gate"
	"github.com/gridpoll/gridpoll/internal/iecapp"
	"github.com/gridpoll/gridpoll/internal/line"
)

// A frame that pauses for this long has been cut short, and is dropped so that
// its repetition is not taken for the rest of it.
const frameTimeout = 200 * time.Millisecond

// pair is a balanced link, with a goroutine that reads it. The wire's turn is the
// right to be primary, and guards fcb and full.
type pair struct {
	*Line
	mux     *iecapp.Mux
	device  *line.Device
	dir     ft12.Control    // in our frames: DIR or zero
	own     *uint16         // our link address, if it is not the station's
	replies chan ft12.Frame // to our primary side
	writing gate.Gate       // held during a write

	mu         sync.Mutex
	address    uint16
	addressed  bool
	conn       *line.Conn    // the one that is being read
	readerDone chan struct{} // closed when the link has been told of conn's end
	alarm      *time.Timer

	inbound

	outbound
	misfit  string // describes the latest frame that was dropped for its DIR or address
	fcb     ft12.Control
	full    bool      // DFC
	heardAt time.Time // any frame
}

func newPair(l *Line, config *Config) *pair {
	p := &pair{Line: l, device: l.wire.NewDevice(), dir: ft12.DIR, replies: make(chan ft12.Frame, 1), writing: gate.New()}
	if config.ReverseDIR {
		p.dir = 0
	}
	if config.OwnLinkAddress != nil {
		p.own = new(*config.OwnLinkAddress)
	}
	profile := l.profile
	profile.Review, profile.MaxHold = p.acknowledge, repeatsWithin/2
	p.mux = iecapp.NewMux(profile)
	return p
}

// reach returns the way to the one station.
func (p *pair) reach(address uint16, t timing) (*iecapp.Mux, iecapp.Link, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.isBroadcast(address) {
		return p.mux, &primary{pair: p, timing: t, broadcast: true}, nil
	}
	if p.addressed && address != p.address {
		return nil, nil, fail.Invalid("a balanced link has one link address, and that is %d; set LinkAddress", p.address)
	}
	p.address, p.addressed = address, true
	return p.mux, &primary{pair: p, timing: t}, nil
}

// watch makes sure that conn is being read. The caller has the turn.
func (p *pair) watch(conn *line.Conn) {
	p.mu.Lock()
	current, done := p.conn, p.readerDone
	p.mu.Unlock()
	if current == conn {
		return
	}
	if done != nil {
		<-done
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.conn, p.readerDone = conn, make(chan struct{})
	go p.read(conn, p.readerDone)
}

func (p *pair) read(conn *line.Conn, done chan<- struct{}) {
	defer close(done)
	r := &framer{size: p.size, maxPause: frameTimeout + p.wire.Endpoint().WireTime(ft12.MaxSize)}
	for conn.Err() == nil {
		if f, err := r.read(context.Background(), conn, time.Time{}); err == nil {
			p.receive(conn, f)
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.owesAck = false
	if p.alarm != nil {
		p.alarm.Stop()
	}
	p.lose(conn.Err())
}

// lose takes our direction down, with the lock held.
func (p *pair) lose(cause error) {
	p.move(broken)
	p.mux.Down(cause)
}

func (p *pair) receive(conn *line.Conn, f ft12.Frame) {
	p.mu.Lock()
	if !p.admits(f) {
		p.mu.Unlock()
		return
	}
	p.heardAt, p.misfit = time.Now(), ""
	conn.Heard()
	if !f.Control.Has(ft12.PRM) {
		p.mu.Unlock()
		select {
		case p.replies <- ft12.Frame{Single: f.Single, Control: f.Control}:
		default:
			p.wire.Count.LateReplies.Add(1)
		}
		return
	}
	reply, now := p.serve(f)
	p.mu.Unlock()
	if now {
		p.reply(conn, reply)
	}
	p.acknowledge()
}

// admits reports whether a frame is the station's. One with our own DIR is our
// echo, unless it is a reply of a kind that we have not sent.
func (p *pair) admits(f ft12.Frame) bool {
	switch {
	case f.Single:
		return true
	case f.Control&ft12.DIR == p.dir:
		if !f.Control.Has(ft12.PRM) && p.activeAt.IsZero() {
			p.misfit = describe(f) + ", whose DIR bit is the same as ours; see ReverseDIR"
		}
		return false
	case f.Address != p.address && (p.own == nil || f.Address != *p.own):
		p.misfit = describe(f) + "; see LinkAddress and OwnLinkAddress"
		return false
	}
	return true
}

// reply always uses a fixed frame, since the echo of an E5 could not be told
// from the station's own.
func (p *pair) reply(conn *line.Conn, function ft12.Control) {
	frame := p.encode(function, nil)
	p.writing.Wait()
	defer p.writing.Leave()
	_ = conn.Write(context.Background(), frame) // a failure ends the reader
}

func (p *pair) encode(control ft12.Control, data []byte) []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	f := ft12.Frame{Control: control | p.dir, Address: p.address, Data: data}
	if p.own != nil && !control.Has(ft12.PRM) {
		f.Address = *p.own // a frame carries the address of the end that is secondary
	}
	return p.size.Append(nil, f)
}
