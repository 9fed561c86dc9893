package iecapp

import (
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
)

// This file judges a session by its answers. A link can be up, and confirm every
// frame, in front of an application that is passive or has stopped.

// A session remembers this many of the requests that it has answered.
const maxAnswered = 256

// Deafness is the evidence that a session ignores requests. A request that a
// healthy station might ignore too is none.
type Deafness struct {
	// Proven is set if the session has answered at some time. Then only requests
	// that it has answered before are counted.
	Proven bool
	// Misses is how many requests in a row were not answered, and Mute how many
	// of those were followed by no ASDU at all.
	Misses, Mute int
}

type health struct {
	Deafness
	answered     map[requestKey]struct{}
	answeredSent time.Time // when the latest request that has been answered was sent
}

type requestKey struct {
	common uint16
	objectKey
}

func (c *Call) key() requestKey {
	return requestKey{c.header.Common, objectKey{c.header.Type, c.object[0].Address}}
}

func (m *Mux) noteAnswer(c *Call) {
	m.Deafness, m.answeredSent = Deafness{Proven: true}, Latest(m.answeredSent, c.sentAt)
	if c.state != sent || !m.profile.Network || len(m.answered) >= maxAnswered {
		return
	}
	if m.answered == nil {
		m.answered = map[requestKey]struct{}{}
	}
	m.answered[c.key()] = struct{}{}
}

// Proven reports whether the session has answered a request.
func (m *Mux) Proven() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.Deafness.Proven
}

// noteMiss counts a request to which nothing has come in time, once.
func (c *Call) noteMiss() (counted bool) {
	s, m := c.client.station, c.client.station.mux
	if c.missed || c.state != sent || c.verdicts != 0 || c.mode.has(Unconfirmed) {
		return false
	}
	c.missed = true
	if m.holding > 0 || m.full > 0 {
		return true // it is we who hold the answer up
	}
	mute := m.received == c.serial
	if s.heard <= c.serial {
		s.reach.Silent(gridpoll.ErrTimeout)
	}
	_, usual := m.answered[c.key()]
	if !m.Deafness.Proven {
		// Many stations leave set points and clocks unconfirmed, but few a switching command.
		t := c.header.Type.Base()
		usual = c.isRead() || c.isInterrogation() || c.object[0].Select || (mute && t <= asdu.StepCommand)
	}
	if usual && !m.answeredSent.After(c.sentAt) {
		m.Misses++
		m.Mute += count(mute)
	}
	return true
}

// deafness returns the evidence, or none while a control is under way: to end
// the session would leave its outcome unknown.
func (m *Mux) deafness() Deafness {
	for _, s := range m.stations {
		for _, c := range s.calls {
			if c.attended && c.IsControl() && c.state != unsent && !c.missed {
				return Deafness{}
			}
		}
	}
	return m.Deafness
}
