package dnp3sim

import (
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// unsolicited is a session's side of unsolicited reporting. As the standard
// says, a read waits until the latest response is confirmed or has timed out.
type unsolicited struct {
	number   uint8
	awaited  *awaited
	deferred *dnp3app.Fragment
	resumes  time.Time // after giving up
}

// speakUnasked runs for as long as the connection does.
func (s *session) speakUnasked() {
	for {
		s.busy.Wait()
		wait := s.nextKeepAlive()
		if s.config.Unsolicited {
			wait = min(wait, s.nextUnsolicited())
		}
		s.busy.Leave()
		select {
		case <-s.changed:
		case <-time.After(wait):
		case <-s.closed:
			return
		}
	}
}

// nextUnsolicited sends what is due, and returns when to look again.
func (s *session) nextUnsolicited() time.Duration {
	s.noticeRestart()
	u, timeout := &s.unsolicited, s.confirmTimeout()
	for _, w := range []*awaited{s.solicited, u.awaited} {
		if w != nil && time.Until(w.expires) > 0 {
			return time.Until(w.expires)
		}
	}
	givesUp := u.awaited != nil && s.quirks().NoRepeats
	if givesUp {
		u.resumes = time.Now().Add(timeout)
	}
	if u.deferred != nil || givesUp {
		s.endUnsolicited()
		return 0
	}
	if rest := time.Until(u.resumes); rest > 0 {
		return rest
	}
	p, due := s.dueUnsolicited()
	switch {
	case !due || s.silent.Load():
		u.awaited = nil
		return timeout
	case u.awaited == nil || len(p.events) == 0:
		control := dnp3app.FIR | dnp3app.FIN | dnp3app.CON | dnp3app.UNS | dnp3app.Control(u.number)
		u.awaited, u.number = &awaited{control: control, part: p}, dnp3app.Next(u.number)
	} // otherwise the same fragment goes again
	s.config.Lock.Lock()
	iin := s.indications()
	s.config.Lock.Unlock()
	fragment := dnp3app.Fragment{Control: u.awaited.control, Function: dnp3app.Unsolicited, IIN: iin, Objects: u.awaited.objects}
	if s.quirks().NoConfirm && len(u.awaited.events) > 0 {
		fragment.Control &^= dnp3app.CON
		s.send(fragment)
		s.release(u.awaited.events)
		u.awaited = nil
		return 0
	}
	s.send(fragment)
	u.awaited.expires = time.Now().Add(timeout)
	return timeout
}

// dueUnsolicited returns the null response that follows a start, or as many
// events of the enabled classes as fit a fragment.
func (o *Outstation) dueUnsolicited() (p part, due bool) {
	o.mu.Lock()
	announced, enabled := o.announced, o.enabled
	o.mu.Unlock()
	if !announced {
		return part{}, true
	}
	var items []item
	for _, e := range o.waitingEvents() {
		if enabled&(1<<e.Class) != 0 {
			items = append(items, e.item(0))
		}
	}
	return pack(o.limit(items), o.config.MaxFragment)[0], len(items) > 0
}

func (s *session) unsolicitedConfirmed(control dnp3app.Control) {
	w := s.unsolicited.awaited
	if w == nil || w.control.Sequence() != control.Sequence() {
		return
	}
	s.release(w.events)
	s.update(func() { s.announced = true })
	s.endUnsolicited()
}

func (s *session) endUnsolicited() {
	deferred := s.unsolicited.deferred
	s.unsolicited.awaited, s.unsolicited.deferred = nil, nil
	if deferred != nil {
		s.serve(*deferred, false)
	}
}
