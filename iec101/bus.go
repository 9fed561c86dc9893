package iec101

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/gate"
	"github.com/gridpoll/gridpoll/internal/iecapp"
	"github.com/gridpoll/gridpoll/internal/line"
)

// bus is an unbalanced wire. It has no goroutine: callers and listeners take
// turns on it, one exchange at a time.
type bus struct {
	*Line
	secondaries atomic.Pointer[[]*secondary] // replaced as a whole
	// background admits one listener at a time to the queue for a turn, so that
	// a call never waits for more than one idle poll.
	background gate.Gate

	// These belong to whoever has the turn.
	conn        *line.Conn
	connChecked bool // its end has taken the links down
	framer      framer
	exchange    exchange
	stray       func([]byte) // takeStray, bound once
}

func newBus(l *Line) *bus {
	b := &bus{Line: l, background: gate.New(), framer: framer{size: l.size}}
	b.secondaries.Store(new([]*secondary))
	b.stray = func([]byte) { b.takeStray(b.framer.frame) }
	return b
}

// reach returns the way to a link address.
func (b *bus) reach(address uint16, t timing) (*iecapp.Mux, iecapp.Link) {
	s := b.find(address)
	if s == nil {
		s = &secondary{address: address, mux: iecapp.NewMux(b.profile), device: b.wire.NewDevice()}
		all := append([]*secondary{s}, *b.secondaries.Load()...)
		b.secondaries.Store(&all)
	}
	if b.isBroadcast(address) {
		return s.mux, &broadcaster{bus: b, timing: t}
	}
	return s.mux, &poller{bus: b, secondary: s, timing: t}
}

func (b *bus) find(address uint16) *secondary {
	for _, s := range *b.secondaries.Load() {
		if s.address == address {
			return s
		}
	}
	return nil
}

// begin takes a turn on an open connection.
func (b *bus) begin(ctx context.Context, urgent bool) error {
	conn, err := b.wire.Begin(ctx, line.Priority(urgent))
	if err == nil {
		b.adopt(conn)
	} else if errors.Is(err, gridpoll.ErrDisconnected) && ctx.Err() == nil {
		b.reportDown(err)
	}
	return err
}

// adopt starts every link afresh if the last connection ended between two turns.
// Another device may be behind the new one.
func (b *bus) adopt(conn *line.Conn) {
	if b.conn != nil && b.conn != conn && !b.connChecked {
		b.checkConn()
	}
	b.conn, b.connChecked = conn, false
}

// reportDown tells the listeners that the line cannot be opened.
func (b *bus) reportDown(cause error) {
	if b.wire.Acquire(b.wire.Life(), line.Control) != nil {
		return
	}
	defer b.wire.Release()
	if b.wire.Current() == nil {
		b.loseAll(cause)
	}
}

// end gives up the turn. A cancelled exchange first runs to its end, with no
// caller: its reply is on the way, and the frame count depends on it.
func (b *bus) end() {
	if !b.exchange.waiting {
		b.wire.Release()
		return
	}
	go func() {
		defer b.wire.Release()
		b.exchange.orphan()
		_, _ = b.run(b.wire.Life()) // a failure shows in the link's state
	}()
}

// settle waits for the silence that must precede a frame.
func (b *bus) settle(ctx context.Context, t *timing) error {
	const idleCharacters = 3 // FT1.2 asks for 33 bits
	err := b.conn.Settle(ctx, t.gap+b.wire.Endpoint().WireTime(idleCharacters), t.timeout, &b.framer, b.stray)
	b.framer.noise = 0
	return err
}

// takeStray deals with a frame that nobody is waiting for.
func (b *bus) takeStray(f ft12.Frame) {
	if f.Control.Has(ft12.PRM) {
		return // our own echo
	}
	b.wire.Count.LateReplies.Add(1)
	s := b.find(f.Address)
	if s == nil || f.Single {
		return
	}
	if s.arrears == square && s.link.isUp() {
		s.reorders.Store(true)
	}
	if f.Control.Function() == ft12.UserData {
		s.salvage(f)
	}
}

// checkConn takes every link down if the connection has broken.
func (b *bus) checkConn() {
	if err := b.conn.Err(); err != nil {
		b.loseAll(err)
	}
}

func (b *bus) loseAll(cause error) {
	b.connChecked = true
	for _, s := range *b.secondaries.Load() {
		s.lose(cause)
	}
}

// broadcaster is the way to all stations at once. None of them replies.
type broadcaster struct {
	iecapp.Pushed
	*bus
	timing
}

func (k *broadcaster) Send(ctx context.Context, call *iecapp.Call) error {
	return persist(ctx, call.LinkWait(ctx), func() (bool, error) {
		if err := k.begin(ctx, true); err != nil {
			return false, err
		}
		defer k.end()
		defer k.checkConn()
		if err := k.settle(ctx, &k.timing); err != nil {
			return false, err
		}
		frame := ft12.Frame{Control: ft12.SendNoReply, Address: k.size.Broadcast(), Data: call.Arm()}
		for _, s := range *k.secondaries.Load() {
			s.flush.Store(true) // their replies wait for a poll, and are no later call's
			s.mux.SetClocks(call)
		}
		return sendFirst(ctx, k.conn, k.size.Append(nil, frame), call)
	})
}

func (*broadcaster) Flush(context.Context, *iecapp.Call) error { return nil }

func (*broadcaster) Missed(time.Time, iecapp.Deafness) {}

func (*broadcaster) Keep(context.Context) {}
