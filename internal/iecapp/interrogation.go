package iecapp

import (
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// The number of interrogation groups, and of counter groups.
const (
	Groups        = 16
	CounterGroups = 4
)

// After a termination that came first, a pause this long ends the data.
const maxTrailingPause = time.Second

// interrogation is the station, group or counter interrogation. By the standard
// it runs confirmation, data, termination. Stations leave the confirmation out
// or send the three in any order, so only a termination that follows data ends
// it at once.
var interrogation = procedure{
	next: &transitions{
		sent:       {confirmation: confirmed, data: receiving, termination: reversed, premature: reversed, refusal: finished, failure: finished},
		confirmed:  {data: receiving, termination: reversed, premature: reversed, refusal: finished, failure: finished},
		receiving:  {confirmation: receiving, data: receiving, termination: terminated, premature: reversed, refusal: finished, failure: finished},
		reversed:   {confirmation: reversed, data: reversed, termination: terminated, premature: reversed, refusal: finished, failure: finished, silence: finished},
		terminated: {data: terminated},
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

// habits is what a station's interrogations have shown of it.
type habits struct {
	trails       bool      // it sends data after the termination
	terminatedAt time.Time // of our latest, unless another has been confirmed since
	rival        uint8     // the originator of another master's that is under way, or zero
	sizes        [2]int    // objects in the latest answer: of points, and of counters
}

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

// learn looks at an ASDU that no call has taken.
func (h *habits) learn(a *asdu.ASDU, originator uint8, now time.Time) {
	foreign := a.Originator != originator && a.Originator != 0
	switch {
	case a.Type != asdu.Interrogation && a.Type != asdu.CounterInterrogation:
		h.trails = h.trails || (kindOfData(a.Cause) != 0 && !foreign && now.Sub(h.terminatedAt) < maxTrailingPause)
	case a.Cause == asdu.ActivationCon && !a.Negative:
		if h.terminatedAt = (time.Time{}); foreign {
			h.rival = a.Originator
		}
	case a.Originator == h.rival:
		h.rival = 0
	}
}

// size returns where the size of the call's answer is remembered.
func (h *habits) size(c *Call) *int { return &h.sizes[c.header.Type-asdu.Interrogation] }

// couldBeData reports whether a would be part of the answer, but for its header.
func (c *Call) couldBeData(a *asdu.ASDU) bool {
	if c.header.Type == asdu.CounterInterrogation {
		return a.Type.Base() == asdu.Total || kindOfData(a.Cause) == asdu.CounterInterrogation
	}
	return a.Type < asdu.SingleCommand || kindOfData(a.Cause) == asdu.Interrogation
}

// concludeInterrogation completes the result as its caller leaves.
func (c *Call) concludeInterrogation() {
	habits := &c.client.station.habits
	if c.satisfied() && c.err == nil {
		habits.terminatedAt, habits.trails = c.progress, c.trailed
		*habits.size(c) = min(c.objects, c.client.settings.MaxObjects)
	}
	if !c.mode.has(Collect) {
		return
	}
	c.adoptForeign()
	if c.flaw == nil && len(c.result.Objects) == c.base && c.strays > 0 {
		c.flaw = fail.BadReply("the interrogation ended with no data of its own, but %s", c.describeStrays())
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
