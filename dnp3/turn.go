package dnp3

import (
	"context"
	"errors"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/line"
)

// A frame that has begun to arrive gets this long to finish before we send.
const partialFrameWait = 100 * time.Millisecond

// turn is one call's use of the line.
type turn struct {
	*Client
	ctx        context.Context
	priority   line.Priority
	repeatable bool      // a read that has retries
	polite     bool      // a read that starts again rather than keep a listener from its events
	handler    Handler   // of a poll
	own        *handover // the latest that the handler got

	held      bool
	committed bool             // something that alters the outstation may have reached it
	answered  bool             // the latest request has had a response
	function  dnp3app.Function // of the latest request
	sentAt    time.Time        // when the latest request's last octet left
	expected  dnp3app.Control  // FIR and the sequence number of the next fragment
	early     arrival          // a response that came in place of a link acknowledgement
}

func (c *Client) newTurn(ctx context.Context, priority line.Priority) turn {
	return turn{Client: c, ctx: ctx, priority: priority}
}

// begin takes the turn and waits until the line is clear. Call end afterwards,
// even if it fails.
func (t *turn) begin() error {
	err := t.tryBegin()
	if t.held && errors.Is(err, gridpoll.ErrDisconnected) {
		// The connection was closed while idle. Nothing has been sent yet.
		t.release()
		err = t.tryBegin()
	}
	return err
}

func (t *turn) tryBegin() error {
	l, s := t.line, t.station
	l.watcher.makeWay()
	conn, err := l.wire.Begin(t.ctx, t.priority)
	l.watcher.waiting.Add(-1)
	if err != nil {
		return err
	}
	t.held = true
	l.adopt(conn)
	s.gap, s.zone = t.config.Gap, t.config.Zone
	if err := t.clearLine(); err != nil {
		return err
	}
	s.settle(t.ctx, t.own)
	return nil
}

// clearLine takes in whatever has arrived or is on its way.
func (t *turn) clearLine() error {
	l := t.line
	if t.repeatable && t.config.Gap == 0 && l.conn.Buffered() == 0 && l.wire.Endpoint().Baud == 0 {
		// That spares a system call. Sequence numbers keep stale input apart, and
		// a connection that turns out to be closed costs only a retry.
		return nil
	}
	if err := t.readWhile(l.busyUntil, func() bool { return !l.busyUntil.IsZero() }); err != nil {
		return err
	}
	l.busyUntil = time.Time{}
	if l.watcher.running.Load() {
		// A frame under way may be unsolicited, and would be slow to come again.
		deadline := l.conn.Deadline(partialFrameWait, dnp3link.MaxFrame)
		if err := t.readWhile(deadline, func() bool { return l.conn.Buffered() > 0 }); err != nil {
			return err
		}
	}
	return l.conn.Settle(t.ctx, t.config.Gap, t.config.Timeout, &l.framer, func([]byte) {
		l.discard(l.receive(t.ctx))
	})
}

// readWhile takes in frames while more are expected, until deadline at most.
func (t *turn) readWhile(deadline time.Time, expected func() bool) error {
	for l := t.line; expected(); l.discard(l.receive(t.ctx)) {
		_, err := l.conn.ReadFrame(t.ctx, deadline, &l.framer)
		if errors.Is(err, gridpoll.ErrTimeout) {
			break
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// end does the chores that the outstation's last response called for, and
// gives up the turn.
func (t *turn) end() {
	if t.held && t.answered {
		t.doChores()
	}
	t.release()
}

func (t *turn) release() {
	if t.held {
		t.held = false
		t.line.wire.Release()
	}
}
