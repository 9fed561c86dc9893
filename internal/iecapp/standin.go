package iecapp

import (
	"cmp"
	"slices"
	"time"
)

// This file says how long a call stays after its caller has left.

// A station keeps at most this many stand-ins of reads, as many of controls, and
// as many lingering commands.
const maxUnattended = 64

// Some stations terminate even a command that they have refused, which would pass
// for the success of the next. They do so within this time.
const afterRefusal = 250 * time.Millisecond

// defaultLateLimit returns how long after it is due an answer may still come. A
// read waits that long for an earlier one's, and a 101 link empties the
// station's queues on top of it. A control never waits it out, so it costs little.
func (c *Call) defaultLateLimit() time.Duration {
	settings, limit := &c.client.settings, c.client.settings.Timeout
	switch {
	case c.IsControl():
		limit = 3 * settings.CommandTimeout
	case c.client.Profile().Network:
		limit *= 3
	}
	return cmp.Or(settings.LateLimit, limit)
}

// abandon sets the expiry of a call that has no caller. A station that never
// stops answering cannot put that off for good.
func (c *Call) abandon() {
	switch {
	case c.state == terminated, c.mode.has(Unanswered), c.state == refused && !c.mode.has(MayTerminate|Terminated):
		c.state = finished
	case c.state == refused:
		c.expiry = c.progress.Add(min(afterRefusal, c.client.settings.Timeout/2) + c.transit())
	case c.lingers():
		c.expiry = c.lingerUntil()
	case c.state == reversed, c.isTransfer():
		c.expiry = Earliest(c.dueAt(), c.limitAt())
	default:
		c.expiry = Earliest(c.dueAt(), c.limitAt().Add(c.patience())).Add(c.lateLimit)
	}
}

// spent reports whether neither a caller nor the station has any use for the call.
func (c *Call) spent() bool {
	m := c.client.station.mux
	switch {
	case c.attended:
		return false
	case c.state == unsent, c.state == finished:
		return true
	case c.lingers() && c.state == confirmed:
		return m.answeredSent.After(c.sentAt.Add(c.client.settings.ProcedureTimeout))
	case time.Now().Before(c.expiry):
		return false
	}
	// An answer that the station had queued would have come ahead of a later request's.
	return c.lingers() || (!m.profile.Polled && (c.state == refused || m.answeredSent.After(c.progress)))
}

// trim drops the oldest stand-ins of controls beyond the limit. Those of reads
// are waited for instead.
func (s *station) trim() {
	var lingering, controls int
	for _, c := range slices.Backward(s.calls) {
		count := &controls
		switch {
		case c.lingers():
			count = &lingering
		case c.attended || !c.IsControl():
			continue
		}
		if *count++; *count > maxUnattended {
			c.state = finished
		}
	}
}

// interrupt fails the calls that were sent on a link that is now lost. On 104
// their answers end with the connection. A 101 station keeps them, and hands
// them over when the link starts again.
func (s *station) interrupt(cause error) {
	for _, c := range s.calls {
		if c.state == unsent {
			continue
		}
		c.fail(cause)
		switch {
		case c.isCommand() && c.state == confirmed && s.mux.profile.Network:
			c.expiry = c.sentAt // switchgear may yet report on the next connection
		case s.mux.profile.Network:
			c.state = finished
		case c.IsControl() && c.state == sent && c.client.settings.LateLimit == 0:
			c.lateLimit = -c.patience() / 2
			c.expiry = Earliest(c.expiry, c.dueAt().Add(c.lateLimit))
		}
	}
	s.forget((*Call).spent)
}
