package dnp3sim

import (
	"cmp"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
)

// session is an outstation's state on one connection.
type session struct {
	*Outstation
	*connection
	master uint16
	boot   int // the outstation's start that the rest belongs to

	segmenter dnp3link.Segmenter
	assembler dnp3link.Assembler
	secondary dnp3link.Secondary
	fcb       dnp3link.Control

	speaks             bool // unasked
	heard, statusAsked time.Time

	selection   selection
	recorded    time.Time // by the LAN procedure
	solicited   *awaited
	unsolicited unsolicited
}

// awaited is a fragment whose confirmation has not come.
type awaited struct {
	control dnp3app.Control
	part
	rest    answer // to send once it has
	expires time.Time
}

func (s *session) receive(frame dnp3link.Frame) {
	s.noticeRestart()
	s.master, s.heard = frame.Source, time.Now()
	if frame.Control.Function() == dnp3link.LinkStatus && !s.statusAsked.IsZero() {
		s.statusAsked = time.Time{}
		s.keepAlives.Add(1)
	}
	if frame.Control&dnp3link.Primary == 0 {
		return
	}
	broadcast := frame.Dest >= dnp3link.FirstBroadcast
	reply, answer, deliver := s.secondary.Accept(frame.Control)
	if answer && !broadcast {
		_, _ = s.stream.Write(s.frame(reply).Append(nil))
	}
	if !deliver {
		return
	}
	octets, _ := s.assembler.Add(frame.Data, s.config.MaxRequest)
	request, err := dnp3app.Parse(octets)
	if err != nil || request.Function >= dnp3app.Response || !s.admit(request) {
		return
	}
	if request.Function == dnp3app.Confirm {
		s.confirmed(request.Control)
		return
	}
	s.requests.Add(1)
	s.solicited, s.unsolicited.deferred = nil, nil
	if request.Function == dnp3app.Read && s.unsolicited.awaited != nil && !broadcast && !s.quirks().NoDeferring {
		request.Objects = slices.Clone(request.Objects)
		s.unsolicited.deferred = &request
		return
	}
	s.serve(request, broadcast)
}

func (s *session) noticeRestart() {
	if boot := s.bootCount(); boot != s.boot {
		s.boot, s.selection, s.solicited, s.unsolicited = boot, selection{}, nil, unsolicited{}
	}
}

func (s *session) admit(request dnp3app.Fragment) bool {
	if ignores := s.ignores.Load(); ignores != nil && (*ignores)(request) {
		return false
	}
	if s.config.Intercept == nil {
		return true
	}
	s.config.Lock.Lock()
	defer s.config.Lock.Unlock()
	return s.config.Intercept(request)
}

func (s *session) serve(request dnp3app.Fragment, broadcast bool) {
	s.config.Lock.Lock()
	a := s.handle(request)
	a.iin |= s.indications()
	s.config.Lock.Unlock()

	switch {
	case broadcast:
		s.SetIIN(dnp3app.IINBroadcast, true)
	case request.Function.Answered():
		if a.iin&dnp3app.IINBroadcast != 0 {
			s.SetIIN(dnp3app.IINBroadcast, false)
		}
		s.respond(dnp3app.FIR|dnp3app.Control(request.Control.Sequence()), a)
	}
	if a.restart {
		s.Restart()
	}
}

// respond sends an answer's fragments, up to one that needs confirming.
func (s *session) respond(control dnp3app.Control, a answer) {
	for {
		p := a.parts[0]
		if a.parts = a.parts[1:]; len(a.parts) == 0 {
			control |= dnp3app.FIN
		}
		if s.quirks().NoConfirm {
			s.release(p.events)
			p.events = nil
		}
		if len(p.events) > 0 || len(a.parts) > 0 && s.config.FragmentGap == nil {
			control |= dnp3app.CON
		}
		s.send(dnp3app.Fragment{Control: control, Function: dnp3app.Response, IIN: a.iin, Objects: p.objects})
		if control.Has(dnp3app.CON) {
			s.solicited = &awaited{control, p, a, time.Now().Add(s.confirmTimeout())}
		}
		if control&(dnp3app.CON|dnp3app.FIN) != 0 {
			return
		}
		s.config.Lock.Lock()
		gap := s.config.FragmentGap()
		s.config.Lock.Unlock()
		time.Sleep(gap)
		control = dnp3app.Control(dnp3app.Next(control.Sequence()))
	}
}

func (s *session) confirmed(control dnp3app.Control) {
	if control.Has(dnp3app.UNS) {
		s.unsolicitedConfirmed(control)
		return
	}
	w := s.solicited
	if w == nil || w.control.Sequence() != control.Sequence() || time.Now().After(w.expires) {
		return
	}
	s.solicited = nil
	s.release(w.events)
	if len(w.rest.parts) > 0 {
		s.respond(dnp3app.Control(dnp3app.Next(control.Sequence())), w.rest)
	}
}

func (s *session) frame(control dnp3link.Control) dnp3link.Frame {
	return dnp3link.Frame{Control: control, Dest: s.master, Source: s.config.Address}
}

// send writes a fragment. A failure shows in the next read.
func (s *session) send(fragment dnp3app.Fragment) {
	octets, quirks := fragment.Append(nil), s.quirks()
	if quirks.RenumbersSegments {
		s.segmenter = dnp3link.Segmenter{}
	}
	size := min(cmp.Or(quirks.SegmentSize, dnp3link.MaxSegment), dnp3link.MaxSegment)
	for offset := 0; offset < len(octets); offset += size {
		if offset > 0 {
			time.Sleep(quirks.SegmentGap)
		}
		control := dnp3link.UnconfirmedData
		if s.config.LinkConfirm {
			s.fcb ^= dnp3link.FCB
			control = dnp3link.ConfirmedData | dnp3link.FCV | s.fcb
		}
		_, _ = s.stream.Write(s.segmenter.AppendSized(nil, s.frame(control), octets, offset, size))
	}
}
