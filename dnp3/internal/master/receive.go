package master

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3/internal/session"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/line"
)

// read takes in a connection's frames until it ends.
func (w *Wire) read(conn *line.Conn) {
	d := &decoder{framer: &w.framer}
	d.partial.Store(0)
	for {
		_, err := conn.ReadFrame(context.Background(), time.Time{}, d)
		switch {
		case err == nil:
			w.frames.Add(1)
			w.receive(conn, &d.frame)
		case conn.Err() == nil: // a stream from Config.Dial may report a pause as a time-out
			time.Sleep(time.Millisecond)
		default:
			w.mu.Lock()
			if w.conn == conn {
				w.disconnect()
			}
			w.mu.Unlock()
			return
		}
	}
}

func (w *Wire) receive(conn *line.Conn, frame *dnp3link.Frame) {
	if frame.Control&dnp3link.FromMaster != 0 {
		return // our own echo, or another master
	}
	if frame.Dest == w.address {
		conn.Heard()
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	switch s := w.stations[frame.Source]; {
	case w.conn != conn:
	case s == nil || s.IsBroadcast() || frame.Dest != w.address:
		w.stranger = addresses{frame.Source, frame.Dest}
	default:
		s.receive(frame, conn.IdleAt())
	}
}

func (s *Station) receive(frame *dnp3link.Frame, at time.Time) {
	s.report.lastFrame, s.barrier.needed = at, false
	deliver := s.link.Received(frame.Control)
	switch {
	case frame.Control&dnp3link.Primary == 0:
		s.inbox.linkReply, s.inbox.linkReplied = frame.Control, true
		s.wakeCaller()
	case !deliver:
	case s.datagrams == nil:
		s.receiveSegment(frame.Data)
	default:
		s.receiveDatagram(frame.Data, at)
	}
	if s.link.OwesReply() {
		s.sendOwedSoon()
	}
}

func (s *Station) receiveDatagram(segment []byte, at time.Time) {
	w := s.wire
	switch s.datagrams.Arrange(segment, at, s.options.LateLimit, s.receiveSegment) {
	case session.Repeat:
		w.line.Count.LateReplies.Add(1)
	case session.Suspect:
		wait := min(s.datagrams.RivalWait(), s.options.Timeout/2) + w.line.Endpoint().WireTime(dnp3link.MaxFrame)
		suspects := s.datagrams.Suspects()
		time.AfterFunc(wait, func() {
			w.mu.Lock()
			defer w.mu.Unlock()
			s.datagrams.Settle(suspects, time.Now(), s.receiveSegment)
		})
	case session.Taken:
	}
}

func (s *Station) receiveSegment(segment []byte) {
	w := s.wire
	octets, err := s.assembler.Add(segment, w.maxFragment)
	if err == nil && octets == nil {
		s.inbox.progress.grew(s.assembler.Pending(), s.report.lastFrame)
		return
	}
	var fragment dnp3app.Fragment
	if err == nil {
		fragment, err = dnp3app.Parse(octets)
	}
	switch unsolicited := fragment.Function == dnp3app.Unsolicited; {
	case errors.Is(err, dnp3link.ErrOversize):
		s.inbox.failure = fmt.Errorf("%w: a fragment passes MaxFragment (%d octets)", gridpoll.ErrTooLarge, w.maxFragment)
		s.wakeCaller()
	case err != nil, fragment.Function != dnp3app.Response && !unsolicited, unsolicited != fragment.Control.Has(dnp3app.UNS):
		w.line.Count.BadFrames.Add(1)
	default:
		s.inbox.progress.completed()
		s.receiveFragment(fragment)
	}
}

func (s *Station) receiveFragment(fragment dnp3app.Fragment) {
	s.observe(fragment.IIN)
	switch {
	case fragment.Control.Has(dnp3app.CON) && s.events.Repeated(session.MarkOf(fragment), time.Now()):
	case fragment.Control.Has(dnp3app.UNS):
		s.health.Reach().Answered()
		s.report.unasked = s.report.unasked || fragment.Control.Has(dnp3app.CON) && len(fragment.Objects) > 0
		s.receiveEvents(fragment)
		s.inbox.catchFileReply(fragment)
	default:
		s.receiveResponse(fragment)
	}
	s.confirmIfDue()
}

func (s *Station) receiveResponse(fragment dnp3app.Fragment) {
	w, verdict := s.wire, s.exchange.Response(fragment.Control)
	if s.exchange.Function() == dnp3app.Read && !s.exchange.AwaitsRead() {
		s.events.ReadAnswered()
	}
	if verdict == session.Accepted || !fragment.Control.Has(dnp3app.CON) {
		s.receiveEvents(fragment)
	}
	switch verdict {
	case session.Accepted:
		if s.inbox.put(fragment, s.options.MaxAnswer+w.maxFragment); fragment.Control.Has(dnp3app.FIN) {
			s.events.Completed()
		}
		if s.inbox.request.fetchesEvents {
			s.inbox.catchFileReply(fragment)
		}
	case session.Cleared:
		s.inbox.failure = errCleared
	case session.Late:
		s.answeredLate(fragment)
		return
	}
	s.wakeCaller()
}

// answeredLate frees a half-duplex wire once an outstation whose caller has left
// stops talking.
func (s *Station) answeredLate(fragment dnp3app.Fragment) {
	w := s.wire
	w.line.Count.LateReplies.Add(1)
	if w.asked != s || w.abandoned.IsZero() || !fragment.Control.Has(dnp3app.FIN|dnp3app.CON) {
		return
	}
	w.asked, w.abandoned = nil, time.Time{}
	if w.wakeCaller(); len(w.owed) > 0 {
		w.owed[0].sendOwedSoon()
	}
}

// wakeCaller wakes the caller that waits for this outstation, with or without the turn.
func (s *Station) wakeCaller() {
	if s.wire.asked == s {
		s.wire.wakeCaller()
	} else {
		s.notify()
	}
}
