package iecapp

import (
	"fmt"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
)

// answer gives a to the call that it fits, and returns where it goes after that.
// If malformed is not nil, a has only its header.
func (s *station) answer(a *asdu.ASDU, encoded []byte, malformed error) onward {
	c, heard := s.claimant(a, malformed)
	if c == nil {
		s.habits.learn(a, s.mux.profile.Originator, s.mux.receivedAt)
		s.noteStray(a)
		return toListener
	}
	if zone := c.client.settings.Zone; zone != s.clock.Zone && a.Type.Timed() {
		clock := s.clock
		clock.Zone = zone
		malformed = s.mux.profile.Format.Decode(a, encoded, &clock)
	}
	return c.take(a, heard, malformed)
}

// onward is what becomes of an ASDU once the calls have seen it.
type onward uint8

const (
	usedUp onward = iota
	toListener
	asRefreshed // to the listener, as the data of an interrogation
)

// claimant returns the oldest call that a fits, or among commands the best fit.
func (s *station) claimant(a *asdu.ASDU, malformed error) (best *Call, heard signal) {
	bestRank := 0
	for _, c := range s.calls {
		if c.state == unsent {
			continue
		}
		if malformed != nil && IsAnswer(a.Cause) {
			c.suspect = malformed
		}
		signal := c.signalOf(a)
		switch {
		case signal == unrelated || c.spent():
		case !c.isCommand():
			return c, signal
		case c.claim(&a.Objects[0], signal) > bestRank:
			best, heard, bestRank = c, signal, c.claim(&a.Objects[0], signal)
		}
	}
	return best, heard
}

// signalOf returns what a is to the call in its present state.
func (c *Call) signalOf(a *asdu.ASDU) signal {
	if a.Common != c.header.Common || a.Test != c.header.Test || c.mode.has(Unanswered) {
		return unrelated
	}
	if heard := c.procedure.hear(c, a); c.procedure.next[c.state][heard] != ignored {
		return heard
	}
	return unrelated
}

// take moves the call on.
func (c *Call) take(a *asdu.ASDU, heard signal, malformed error) (then onward) {
	s := c.client.station
	c.noteProgress()
	switch {
	case c.lingers(), c.state == refused, c.mode.has(Unconfirmed):
		then = toListener
	case !c.attended && !c.probe:
		s.mux.profile.Line().Count.LateReplies.Add(1)
	}
	switch {
	case c.isTransfer():
		c.takeFilePart(a)
	case heard == data || heard == lastData:
		then = c.takeData(a, malformed)
	default:
		c.takeMirror(a, heard)
	}
	c.state = c.procedure.next[c.state][heard]
	switch {
	case !c.attended:
		c.abandon()
		s.forget((*Call).spent)
	case c.satisfied() || c.state == reversed:
		c.rouse()
	}
	return then
}

func (c *Call) takeMirror(a *asdu.ASDU, heard signal) {
	if c.isCommand() {
		c.takeVerdict(a, heard)
		c.unreserve()
	}
	if c.isInterrogation() && heard == confirmation && c.attended && c.result.Header.Cause != asdu.ActivationCon {
		c.early = len(c.result.Objects) - c.base
	}
	if c.attended && !c.satisfied() {
		c.result.Header, c.result.Mirror, c.result.Arrived = a.Header, a.Objects[0], c.progress
	}
	if verdictOf(heard) == declined {
		c.fail(ErrRefusal)
	}
}

func (c *Call) takeData(a *asdu.ASDU, malformed error) onward {
	s, limit := c.client.station, c.client.settings.MaxObjects
	if c.isRead() {
		c.next = max(c.next, a.Objects[len(a.Objects)-1].Address+1)
	}
	if c.flaw == nil {
		c.flaw = malformed
	}
	c.objects += len(a.Objects)
	c.trailed = c.state == reversed || (c.state == terminated && !s.mux.profile.Polled)
	c.noteAdvance(a)
	switch {
	case !a.Type.Known():
		c.noteStray(a)
		return toListener
	case !c.mode.has(Collect):
		return asRefreshed
	case !c.attended || c.err != nil:
	case c.objects > limit:
		c.flaw = fmt.Errorf("%w: more than %d objects", gridpoll.ErrTooLarge, limit)
		c.fail(c.flaw)
	case c.addressed(a):
		c.result.Objects = append(c.result.Objects, a.Objects...)
	default:
		if c.foreign = append(c.foreign, a.Objects...); s.queue.listening {
			return asRefreshed // it may be another master's after all
		}
	}
	return usedUp
}

// room returns the free end of a waiting caller's buffer, if so many objects fit.
// Decoding into it saves both a copy and a large scratch buffer for each link.
func (s *station) room(h asdu.Header) []asdu.Object {
	for _, c := range s.calls {
		if !c.attended || c.state == unsent || !c.mode.has(Collect) {
			continue
		}
		if kindOfData(h.Cause) == c.header.Type && c.result.Objects == nil && h.Count > 0 {
			// An answer is mostly as long as the last, so one allocation does.
			c.result.Objects = make([]asdu.Object, 0, max(s.habits.shapes[c.group()].objects, int(h.Count)))
		}
		if free := c.result.Objects[len(c.result.Objects):]; cap(free) >= int(h.Count) {
			return free
		}
	}
	return nil
}

// noteStray tells the waiting calls of an ASDU that none took, though it may have
// been meant for one. If the call fails, its error says so.
func (s *station) noteStray(a *asdu.ASDU) {
	for _, c := range s.calls {
		if !c.attended || c.state == unsent {
			continue
		}
		if a.Type == c.header.Type || (c.isRead() && c.asksFor(a)) || (c.isInterrogation() && c.couldBeData(a)) {
			c.noteStray(a)
		}
	}
}

func (c *Call) noteStray(a *asdu.ASDU) {
	if c.strays++; c.strays == 1 {
		c.stray = a.Header
	}
}

func (c *Call) describeStrays() string {
	where := "the listener"
	if c.stray.Common != c.header.Common {
		where = "no client"
	}
	return fmt.Sprintf("%d other ASDUs came and went to %s, the first of them %v, originator %d",
		c.strays, where, c.stray, c.stray.Originator)
}
