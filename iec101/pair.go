package iec101

import (
	"context"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/ft12"
	"github.com/gridpoll/gridpoll/internal/iecapp"
	"github.com/gridpoll/gridpoll/internal/line"
)

// A frame that pauses for this long has been cut short, and is dropped so that
// its repetition is not taken for the rest of it.
const frameTimeout = 200 * time.Millisecond

// pair is a balanced link. This file is our secondary side, which a goroutine
// reads for. The wire's turn is the right to be primary.
type pair struct {
	*Line
	mux     *iecapp.Mux
	replies chan ft12.Frame // to our primary side
	writing chan struct{}   // held during a write

	mu         sync.Mutex
	address    uint16
	addressed  bool
	conn       *line.Conn    // the one that is being read
	readerDone chan struct{} // closed when the link has been told of conn's end
	alarm      *time.Timer

	synced  bool         // the station's frame count is known
	lastFCB ft12.Control // of its last counted frame
	owesAck bool         // for data that is not yet handled

	up        bool      // our direction has been reset
	resetAt   time.Time // when
	fcb       ft12.Control
	full      bool      // DFC
	heardAt   time.Time // any frame
	lastData  time.Time
	lastReply time.Time // data that answers a request
}

func newPair(l *Line) *pair {
	p := &pair{Line: l, replies: make(chan ft12.Frame, 1), writing: make(chan struct{}, 1)}
	profile := l.profile
	profile.Review = p.acknowledge
	p.mux = iecapp.NewMux(profile)
	return p
}

// link returns the way to the one station.
func (p *pair) link(address uint16, t timing) (*iecapp.Mux, iecapp.Link, error) {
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
	p.synced, p.owesAck = false, false
	if p.alarm != nil {
		p.alarm.Stop()
	}
	p.lose(conn.Err())
}

// lose takes our direction down, with the lock held.
func (p *pair) lose(cause error) {
	p.up = false
	p.mux.Down(cause)
}

func (p *pair) receive(conn *line.Conn, f ft12.Frame) {
	p.mu.Lock()
	foreign := !f.Single && (f.Control.Has(ft12.DIR) || f.Address != p.address) // DIR: our own echo
	if foreign {
		p.mu.Unlock()
		return
	}
	p.heardAt = time.Now()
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

// serve acts on a primary frame, and returns the reply if one is due at once.
func (p *pair) serve(f ft12.Frame) (reply ft12.Control, now bool) {
	switch f.Control.Function() {
	case ft12.RequestStatus:
		return ft12.Status, true
	case ft12.ResetLink:
		p.synced, p.lastFCB, p.owesAck = true, 0, false
		p.noteReset()
		return ft12.Ack, true
	case ft12.ResetProcess:
		return ft12.Ack, true
	case ft12.SendNoReply:
		if p.mux.Full() == nil {
			p.deliver(f.Data)
		}
	case ft12.SendConfirm, ft12.TestLink:
		repetition := p.synced && f.Control.Has(ft12.FCV) && f.Control&ft12.FCB == p.lastFCB
		if !repetition && p.mux.Full() != nil {
			break // the station will repeat it
		}
		if p.owesAck = true; !repetition {
			p.synced, p.lastFCB = f.Control.Has(ft12.FCV), f.Control&ft12.FCB
			p.deliver(f.Data)
		}
	default:
		return ft12.NotImplemented, true
	}
	return 0, false
}

// noteReset deals with a station that resets its direction in mid-run. It may
// have restarted, and forgotten our frame count.
func (p *pair) noteReset() {
	const startUp = 2 * time.Second // within this of ours, it is part of one start
	if p.up && time.Since(p.resetAt) > startUp {
		p.up = false
		p.mux.Doubt()
	}
}

func (p *pair) deliver(data []byte) {
	if len(data) == 0 {
		return
	}
	if p.lastData = time.Now(); iecapp.IsAnswer(p.mux.Deliver(data)) {
		p.lastReply = p.lastData
	}
}

// acknowledge confirms the station's latest frame, once its data is handled.
func (p *pair) acknowledge() {
	p.mu.Lock()
	held, again := p.mux.Held()
	conn, due := p.conn, p.owesAck && held == 0
	switch {
	case due:
		p.owesAck = false
	case again.IsZero():
	case p.alarm == nil:
		p.alarm = time.AfterFunc(time.Until(again), p.acknowledge)
	default:
		p.alarm.Reset(time.Until(again))
	}
	p.mu.Unlock()
	if due {
		p.reply(conn, ft12.Ack)
	}
}

// reply always uses a fixed frame, since the echo of an E5 could not be told
// from the station's own.
func (p *pair) reply(conn *line.Conn, function ft12.Control) {
	frame := p.encode(function, nil)
	p.writing <- struct{}{}
	defer func() { <-p.writing }()
	_ = conn.Write(context.Background(), frame) // a failure ends the reader
}

func (p *pair) encode(control ft12.Control, data []byte) []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.size.Append(nil, ft12.Frame{Control: control | ft12.DIR, Address: p.address, Data: data})
}
