package iecapp

import (
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// The number of interrogation groups, and of counter groups.
const (
	Groups        = 16
	CounterGroups = 4
)

// interrogation is the station, group or counter interrogation. By the standard
// it runs confirmation, data, termination. Stations leave the confirmation out
// or send the three in any order, so only a termination that follows data ends
// it, and trailing.go says when that one is believed.
var interrogation = procedure{
	next: &transitions{
		sent:       {confirmation: confirmed, data: receiving, termination: reversed, premature: reversed, refusal: finished, failure: finished},
		confirmed:  {data: receiving, termination: reversed, premature: reversed, refusal: finished, failure: finished},
		receiving:  {confirmation: receiving, data: receiving, termination: terminated, premature: reversed, refusal: finished, failure: finished},
		reversed:   {confirmation: reversed, data: reversed, termination: terminated, premature: reversed, refusal: finished, failure: finished, silence: finished},
		terminated: {data: terminated, disproof: reversed},
	},
	settled: [states]bool{terminated: true, finished: true},
	hear:    (*Call).hearInterrogation,
}

// unterminatedInterrogation is for a station that is known to send no
// termination. Once it has begun to answer, silence ends the answer.
var unterminatedInterrogation = func() procedure {
	p, next := interrogation, *interrogation.next
	next[confirmed][silence], next[receiving][silence] = finished, finished
	p.next = &next
	return p
}()

func (c *Call) isInterrogation() bool {
	return c.procedure == &interrogation || c.procedure == &unterminatedInterrogation
}

func (c *Call) hearInterrogation(a *asdu.ASDU) signal {
	habits := &c.client.station.habits
	switch {
	case a.Type != c.header.Type:
		// Stations confuse the groups' causes, and put any originator on the data.
		if kindOfData(a.Cause) == c.header.Type && (c.addressed(a) || a.Originator != habits.rival) {
			return data
		}
	case c.mirrored(a) && a.Objects[0].Qualifier == c.object[0].Qualifier:
		heard := c.signalOfMirror(a)
		if heard == termination && habits.trails {
			return premature
		}
		return heard
	}
	return unrelated
}

// kindOfData returns the request whose data has this cause, or zero.
func kindOfData(cause asdu.Cause) asdu.Type {
	switch {
	case cause >= asdu.Interrogated && cause <= asdu.Interrogated+Groups:
		return asdu.Interrogation
	case cause >= asdu.CounterInterrogated && cause <= asdu.CounterInterrogated+CounterGroups:
		return asdu.CounterInterrogation
	}
	return 0
}

// couldBeData reports whether a would be part of the answer, but for its header.
func (c *Call) couldBeData(a *asdu.ASDU) bool {
	if c.header.Type == asdu.CounterInterrogation {
		return a.Type.Base() == asdu.Total || kindOfData(a.Cause) == asdu.CounterInterrogation
	}
	return a.Type < asdu.SingleCommand || kindOfData(a.Cause) == asdu.Interrogation
}

// concludeInterrogation completes the result as its caller leaves.
func (c *Call) concludeInterrogation() {
	c.dropSuperseded()
	c.adoptForeign()
	habits := &c.client.station.habits
	switch {
	case !c.mode.has(Collect), c.flaw != nil, len(c.result.Objects) > c.base:
	case c.strays > 0:
		c.flaw = fail.BadReply("the interrogation ended with no data of its own, but %s", c.describeStrays())
	case habits.lag > c.patience():
		c.flaw = fail.BadReply("the interrogation ended with no data, and that of the last came %v after its termination and went to the listener; raise Timeout", habits.lag)
	}
	if c.satisfied() && c.err == nil {
		habits.remember(c)
	}
}

// adoptForeign adds the objects that came under another originator, except
// those that also came under ours.
func (c *Call) adoptForeign() {
	if len(c.foreign) == 0 {
		return
	}
	own := map[uint32]bool{}
	for _, o := range c.result.Objects[c.base:] {
		own[o.Address] = true
	}
	for _, o := range c.foreign {
		if !own[o.Address] {
			c.result.Objects = append(c.result.Objects, o)
		}
	}
}

// Drained records that a polled station has handed over the data that a
// termination had overtaken.
func (m *Mux) Drained() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, s := range m.stations {
		for _, c := range s.calls {
			if c.isInterrogation() && c.state == reversed && c.trailed {
				c.state, c.trailed = c.procedure.next[reversed][silence], false
				c.rouse()
			}
		}
	}
}
