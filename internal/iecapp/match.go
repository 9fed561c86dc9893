package iecapp

import (
	"fmt"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
)

// role is what an ASDU is to a call.
type role uint8

const (
	unrelated role = iota
	data
	confirmation
	termination
	refusal
)

// The number of interrogation groups, and of counter groups.
const (
	Groups        = 16
	CounterGroups = 4
)

// IsAnswer reports whether an ASDU with this cause replies to a request.
func IsAnswer(cause asdu.Cause) bool {
	return (cause >= asdu.Requested && cause <= asdu.ActivationTerm) || cause >= asdu.Interrogated
}

// answer gives a to the oldest call that it fits, and reports whether that has
// used it up. If malformed is not nil, a has only its header.
func (s *station) answer(a *asdu.ASDU, encoded []byte, malformed error) bool {
	for _, c := range s.calls {
		if c.stage == unsent {
			if c.probed {
				c.rouse()
			}
			continue
		}
		role := c.roleOf(a)
		if malformed != nil && IsAnswer(a.Cause) {
			c.suspect = malformed
		}
		if role == unrelated || c.spent() {
			continue
		}
		if zone := c.client.settings.Zone; zone != s.clock.Zone && a.Type.Timed() {
			clock := s.clock
			clock.Zone = zone
			malformed = s.mux.profile.Format.Decode(a, encoded, &clock)
		}
		return c.take(a, role, malformed)
	}
	return false
}

func (c *Call) roleOf(a *asdu.ASDU) role {
	ours := a.Common == c.header.Common && a.Test == c.header.Test &&
		(a.Originator == c.header.Originator || a.Originator == 0)
	switch {
	case !ours, c.mode.has(Unanswered):
		return unrelated
	case c.stage == finished && (!c.catchingUp() || !c.interrogates(a.Cause)):
		return unrelated
	case c.header.Type == asdu.Read:
		return c.roleInRead(a)
	case a.Type == c.header.Type:
		return c.roleOfMirror(a)
	case c.interrogates(a.Cause):
		// Even before the confirmation: on 101 the two may be of different classes.
		return data
	}
	return unrelated
}

// catchingUp reports whether data may still come after the termination, as on a
// 101 link where the two are of different classes.
func (c *Call) catchingUp() bool {
	return c.attended && c.err == nil && c.mode.has(Terminated) && !c.client.Profile().Network
}

func (c *Call) interrogates(cause asdu.Cause) bool {
	switch c.header.Type {
	case asdu.Interrogation:
		return cause >= asdu.Interrogated && cause <= asdu.Interrogated+Groups
	case asdu.CounterInterrogation:
		return c.mode.has(Collect) && cause >= asdu.CounterInterrogated && cause <= asdu.CounterInterrogated+CounterGroups
	}
	return false
}

// end returns the address after the last that a read asks for.
func (c *Call) end() uint32 { return c.object[0].Address + uint32(max(c.header.Count, 1)) }

func (c *Call) roleInRead(a *asdu.ASDU) role {
	if len(a.Objects) == 0 {
		return unrelated // with no address, there is no telling which read it answers
	}
	switch address := a.Objects[0].Address; {
	case address < c.object[0].Address || address >= c.end():
	case a.Refused() && (a.Type == asdu.Read || a.Cause == asdu.Requested || a.Cause >= asdu.UnknownType):
		return refusal
	case a.Cause == asdu.Requested && a.Type != asdu.Read && address >= c.next:
		return data
	}
	return unrelated
}

// roleOfMirror judges an ASDU of the request's own type.
func (c *Call) roleOfMirror(a *asdu.ASDU) role {
	if len(a.Objects) == 0 || !c.mirroredBy(&a.Objects[0], a.Refused()) {
		return unrelated
	}
	switch {
	case a.Cause == asdu.ActivationTerm:
		switch {
		case c.stage != confirmed:
		case a.Negative:
			return refusal
		default:
			return termination
		}
	case c.stage != sent:
	case a.Refused() && IsAnswer(a.Cause):
		return refusal
	case a.Cause == c.header.Cause+1: // each confirmation's cause follows its request's
		return confirmation
	}
	return unrelated
}

// mirroredBy compares what stations can be relied on to send back. Some round a
// set point, or clear bits in a refusal.
func (c *Call) mirroredBy(o *asdu.Object, refused bool) bool {
	asked := &c.object[0]
	if o.Address != asked.Address {
		return false
	}
	switch c.header.Type.Base() {
	case asdu.Interrogation, asdu.CounterInterrogation:
		return o.Qualifier == asked.Qualifier
	case asdu.SingleCommand, asdu.DoubleCommand, asdu.StepCommand:
		return refused || (o.Value == asked.Value && (asked.Select || !o.Select))
	}
	return refused || asked.Select || !o.Select
}

// take moves the call on, and reports whether a is of no use to a listener.
func (c *Call) take(a *asdu.ASDU, role role, malformed error) (used bool) {
	s := c.client.station
	c.progress = s.mux.receivedAt
	used = !c.lingers()
	if used && !c.attended {
		s.mux.profile.Line().Count.LateReplies.Add(1)
		c.expiry = c.overdueAt()
	}
	switch {
	case c.probed:
		s.forget((*Call).spent) // wakes the prober
		return true
	case role == data:
		used = c.takeData(a, malformed)
	case role == refusal:
		c.fail(ErrRefusal)
		c.stage = finished
	case role == confirmation && c.mode.has(MayTerminate|Terminated):
		c.stage = confirmed
	default:
		c.stage = finished
	}
	if role != data && c.attended {
		c.result.Header, c.result.Mirror, c.result.Arrived = a.Header, a.Objects[0], c.progress
	}
	switch {
	case !c.attended:
		s.forget((*Call).spent)
	case c.satisfied():
		c.rouse()
	}
	return used
}

func (c *Call) takeData(a *asdu.ASDU, malformed error) (used bool) {
	if c.header.Type == asdu.Read {
		last := &a.Objects[len(a.Objects)-1]
		if c.next = max(c.next, last.Address+1); c.next >= c.end() {
			defer func() { c.stage = finished }()
		}
	}
	if c.flaw == nil {
		c.flaw = malformed
	}
	if !c.mode.has(Collect) || !a.Type.Known() {
		return false
	}
	if !c.attended || c.err != nil {
		return true
	}
	if c.objects += len(a.Objects); c.objects > c.client.settings.MaxObjects {
		c.flaw = fmt.Errorf("%w: more than %d objects", gridpoll.ErrTooLarge, c.client.settings.MaxObjects)
		c.fail(c.flaw)
		return true
	}
	c.result.Objects = append(c.result.Objects, a.Objects...)
	return true
}
