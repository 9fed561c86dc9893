package iecapp

import (
	"errors"
	"slices"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
)

// This file takes the link's word on its sessions. Whatever ends one changes the
// stations' generation, and a listener hears of every change.

// Up records that the link carries data.
func (m *Mux) Up() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.up {
		return
	}
	m.up, m.cause = true, nil
	for _, s := range m.stations {
		s.follow()
	}
}

// Down records that the link is lost or cannot be had, which fails the calls that
// await an answer. What was delivered before can no longer be acknowledged.
func (m *Mux) Down(cause error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	// A session that has answered nothing may not have sent what it had inherited.
	m.orphaned = m.orphaned && !m.Deafness.Proven
	m.health = health{}
	for _, s := range m.stations {
		m.orphaned = m.orphaned || slices.ContainsFunc(s.calls, (*Call).owed)
		s.interrupt(cause)
		if s.queue.held > 0 {
			s.queue.unconfirmed = len(s.queue.events)
			s.release()
		}
	}
	m.pause(cause)
}

func (c *Call) owed() bool { return c.state != unsent && !c.procedure.settled[c.state] }

// Mistakable reports whether something left over from an earlier session could
// pass for the call's answer: that session still owed one, or the call is a command,
// whose termination an earlier program may not have waited for. Once this session
// has answered, what it inherited has come.
func (c *Call) Mistakable() bool {
	m := c.client.station.mux
	m.mu.Lock()
	defer m.mu.Unlock()
	t := c.header.Type.Base()
	isCommand := t >= asdu.SingleCommand && t <= asdu.BitstringCommand
	return !m.Deafness.Proven && !c.mode.has(Unanswered|Unconfirmed) && (m.orphaned || isCommand)
}

// Pause records that a session has ended on a link that is still there, so that
// answers and acknowledgements may yet get through.
func (m *Mux) Pause(cause error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.pause(cause)
}

func (m *Mux) pause(cause error) {
	if m.up {
		m.breaks.Add(1)
	}
	m.up, m.cause = false, cause
	for _, s := range m.stations {
		s.follow()
	}
}

// Close records that the line is closed for good.
func (m *Mux) Close() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, s := range m.stations {
		s.reach.Down(gridpoll.ErrClosed)
	}
}

// follow passes the link's state on to the station's watchers and listener.
func (s *station) follow() {
	switch m := s.mux; {
	case m.up:
		if !m.profile.Network {
			s.reach.Answered() // a 101 link is the station's own
		}
		s.reach.Up()
	case errors.Is(m.cause, gridpoll.ErrDisconnected), errors.Is(m.cause, gridpoll.ErrClosed):
		s.reach.Down(m.cause)
	case errors.Is(m.cause, gridpoll.ErrTimeout):
		s.reach.Silent(m.cause)
		s.reach.Up()
	}
	s.announce()
}

// Behind returns nil, or else a channel to wait on while a handler is still at
// events that a lost link left unacknowledged. The station will send those again.
// If they queued up behind their first copies, none would be acknowledged in time
// on the next link either.
func (m *Mux) Behind() <-chan struct{} {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, s := range m.stations {
		if s.queue.listening && s.queue.unconfirmed > 0 {
			return m.changed.Next()
		}
	}
	return nil
}
