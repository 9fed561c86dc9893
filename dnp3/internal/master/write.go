package master

import (
	"context"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

const (
	// A frame that has begun to arrive and pauses this long is given up.
	partialFrameWait = 100 * time.Millisecond
	// How often a writer looks whether that frame has ended.
	partialFrameCheck = 10 * time.Millisecond
)

var errNoisy = fail.BadReply("the line does not fall silent")

// acquire takes a lock that is made of a channel, so that waiting can be cancelled.
func (w *Wire) acquire(ctx context.Context, lock chan<- struct{}) error {
	select {
	case lock <- struct{}{}:
		return nil
	default:
	}
	select {
	case lock <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-w.line.Life().Done():
		return gridpoll.ErrClosed
	}
}

// awaitQuiet waits for gap of silence, and on a half-duplex wire for the end of a
// frame that is under way. It fails if octets keep coming for limit.
func (w *Wire) awaitQuiet(ctx context.Context, conn *line.Conn, gap, limit time.Duration) error {
	var giveUp time.Time
	for {
		partial := w.framer.partial.Load()
		if gap == 0 && partial == 0 {
			return nil
		}
		silence := time.Since(conn.IdleAt())
		if partial > 0 && silence >= partialFrameWait {
			w.framer.stale.Store(partial) // or it would swallow the start of the answer
		}
		pause := gap - silence
		if partial > 0 && w.halfDuplex {
			pause = max(pause, min(partialFrameWait-silence, partialFrameCheck))
		}
		switch {
		case pause <= 0:
			return nil
		case giveUp.IsZero():
			giveUp = conn.Deadline(gap+limit, dnp3link.MaxFrame)
		case time.Now().After(giveUp):
			return errNoisy
		}
		if err := w.line.Sleep(ctx, pause); err != nil {
			return err
		}
	}
}

func (s *Station) header(control dnp3link.Control) dnp3link.Frame {
	return dnp3link.Frame{Control: dnp3link.FromMaster | control, Dest: s.address, Source: s.wire.address}
}

// owe notes that the station may be owed a frame. It needs the lock.
func (s *Station) owe() {
	if !s.isOwed {
		s.isOwed, s.wire.owed = true, append(s.wire.owed, s)
	}
}

// sendOwedSoon is for the reader, which must not wait for a write. It needs the lock.
func (s *Station) sendOwedSoon() {
	s.owe()
	if w := s.wire; !w.sendingSoon {
		w.sendingSoon = true
		go w.sendOwed()
	}
}

// sendOwed sends the replies and confirmations that are owed.
func (w *Wire) sendOwed() {
	if w.acquire(w.line.Life(), w.writing) != nil {
		return
	}
	w.mu.Lock()
	w.sendingSoon = false
	w.writeOwed()
	w.mu.Unlock()
	<-w.writing
}

// writeOwed needs both locks, and gives up the wire's while it writes. A failure
// breaks the connection, which the reader finds.
func (w *Wire) writeOwed() {
	for s := w.nextOwed(); s != nil && w.conn != nil; s = w.nextOwed() {
		w.writeReply(s, false)
	}
}

// nextOwed returns a station that is owed a frame which can be sent now.
func (w *Wire) nextOwed() *Station {
	if len(w.owed) == 0 {
		return nil
	}
	now := time.Now()
	w.owed = slices.DeleteFunc(w.owed, func(s *Station) bool {
		s.isOwed = s.link.OwesReply() || s.events.IsDue(now, false) && !s.link.IsFull()
		return !s.isOwed
	})
	for _, s := range w.owed {
		// A confirmation must not collide with another outstation's answer.
		if s.link.OwesReply() || !w.halfDuplex || w.asked == nil || w.asked == s {
			return s
		}
	}
	return nil
}

// writeReply sends one frame that the station is owed, if it still is by then.
func (w *Wire) writeReply(s *Station, continuing bool) {
	conn, options, due := w.conn, s.options, time.Now()
	w.mu.Unlock()
	_ = w.awaitQuiet(w.line.Life(), conn, options.Gap, options.Timeout) // late is better than never
	w.mu.Lock()
	now := time.Now()
	if gapEnd := due.Add(options.Gap); now.After(gapEnd) {
		due = now.Add(-options.Gap) // an outstation that needs a gap allows for it
	}
	switch {
	case w.conn != conn:
		return
	case s.link.OwesReply():
		w.frame = s.header(s.link.Reply()).Append(w.frame[:0])
	case s.events.IsDue(due, continuing) && conn.Err() == nil:
		control, releases := s.events.Confirm(now)
		confirm := [...]byte{byte(control), byte(dnp3app.Confirm)}
		s.barrier.needed = s.barrier.needed || releases
		w.frame = s.segmenter.Append(w.frame[:0], s.header(dnp3link.UnconfirmedData), confirm[:], 0)
	case conn.Err() != nil:
		w.disconnect()
		return
	default:
		return
	}
	w.mu.Unlock()
	_ = conn.Write(w.line.Life(), w.frame)
	w.mu.Lock()
}

// SendOwed sends the replies and confirmations that have waited for the wire.
func (t *Turn) SendOwed() { t.station.wire.sendOwed() }
