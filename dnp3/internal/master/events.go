package master

import (
	"math"
	"time"

	"github.com/gridpoll/gridpoll/dnp3/internal/session"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// receiveEvents passes a fragment's events to the station's state machine.
func (s *Station) receiveEvents(fragment dnp3app.Fragment) {
	events, overflowed := eventsIn(fragment, s.inbox.request), fragment.IIN&dnp3app.IINOverflow != 0
	switch {
	case fragment.Control.Has(dnp3app.CON):
		s.events.Arrived(session.MarkOf(fragment), events, overflowed, time.Now())
	case len(events) == 0:
		return
	case !s.events.Queue(events, overflowed):
		s.report.losses++
	}
	s.notify()
}

// eventsIn returns what a handler must get of a fragment that no call returns: the
// events, and with unsolicited ones any present values.
func eventsIn(fragment dnp3app.Fragment, asked request) (events []session.Event) {
	var clock dnp3app.Clock
	unsolicited, pastEvents := fragment.Control.Has(dnp3app.UNS), false
	r := dnp3app.NewReader(fragment.Function, fragment.Objects)
	for r.NextPoints() {
		switch {
		case r.Group == dnp3app.GroupBaseTime:
			clock.Rebase(&r)
		case r.Group == dnp3app.GroupFile:
		case r.IsEvent() || unsolicited:
			events = appendEvents(events, &r, &clock)
		default:
			pastEvents = true
		}
	}
	if err := r.Err(); err != nil && asked.mayHideEvents(fragment.Control, pastEvents || dnp3app.IsStatic(err.Group)) {
		events = append(events, session.Event{Undecoded: true, Octets: string(fragment.Objects[err.Offset:])})
	}
	return events
}

// mayHideEvents reports whether the part of a fragment that cannot be decoded may
// hold events. They precede present values, and are what most confirmations are for.
func (r request) mayHideEvents(control dnp3app.Control, amongStatic bool) bool {
	switch {
	case control.Has(dnp3app.UNS):
		return true
	case !r.fetchesEvents:
		return control.Has(dnp3app.CON) && control.Has(dnp3app.FIN)
	default:
		return !r.fetchesStatic || !amongStatic && control.Has(dnp3app.CON)
	}
}

func appendEvents(events []session.Event, r *dnp3app.Reader, clock *dnp3app.Clock) []session.Event {
	var o dnp3app.Object
	for r.NextObject(&o) {
		millis, stamp := clock.Date(r.Layout, &o)
		events = append(events, session.Event{
			Group: r.Group, Variation: r.Variation, Index: o.Index, Flags: o.Flags, Status: o.Status,
			Value: math.Float64bits(o.Value), Time: millis, Stamp: stamp, Octets: string(o.Raw),
		})
	}
	return events
}

// confirmIfDue has a confirmation sent that needs no caller.
func (s *Station) confirmIfDue() {
	if s.events.MayBeDue() && s.events.IsDue(time.Now(), false) {
		s.sendOwedSoon()
	}
}

// Take begins a handover of the events that are waiting, and of those in the
// solicited fragment with the given mark. Unless it returns nil, because a handler
// is at work, call Done afterwards.
func (s *Station) Take(solicited session.Mark) *session.Handover {
	s.wire.mu.Lock()
	defer s.wire.mu.Unlock()
	h := s.events.Take(solicited, time.Now())
	if h != nil && h.Unsolicited {
		s.notify()
	}
	return h
}

// Done ends the handover, and sends the confirmation if that is possible.
func (s *Station) Done(accepted bool) {
	w := s.wire
	w.mu.Lock()
	if s.events.Done(accepted, time.Now()); w.asked != nil && w.asked != s && !w.halfDuplex {
		s.events.Crowded()
	}
	due := s.events.IsDue(time.Now(), false)
	if due {
		s.owe()
	}
	w.mu.Unlock()
	if due {
		w.sendOwed()
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	s.notify()
}

// IsConfirmed reports whether a fragment is the latest that was confirmed.
func (s *Station) IsConfirmed(mark session.Mark) bool {
	s.wire.mu.Lock()
	defer s.wire.mu.Unlock()
	return s.events.IsConfirmed(mark)
}

// Leading returns how many of a fragment's events, from the first on, have been handled.
func (s *Station) Leading(mark session.Mark) int {
	s.wire.mu.Lock()
	defer s.wire.mu.Unlock()
	return s.events.Leading(mark)
}

// Protect is [session.Events.Protect].
func (s *Station) Protect(mark session.Mark) bool {
	s.wire.mu.Lock()
	defer s.wire.mu.Unlock()
	return s.events.Protect(mark)
}

// GaveUp is [session.Events.GaveUp].
func (s *Station) GaveUp() {
	s.wire.mu.Lock()
	defer s.wire.mu.Unlock()
	s.events.GaveUp()
	s.notify()
}

// ExpectFileReply says whether a file's reply may come among events, and returns
// the objects of the fragment that has brought one since the previous call.
func (s *Station) ExpectFileReply(expected bool) (objects []byte) {
	s.wire.mu.Lock()
	defer s.wire.mu.Unlock()
	objects, s.inbox.fileReply, s.inbox.wantsFile = s.inbox.fileReply, nil, expected
	return objects
}
