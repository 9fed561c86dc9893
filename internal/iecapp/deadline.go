package iecapp

import (
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
)

// This file says how long a call waits for its station.

// clocks are the times that a call's waits count from.
type clocks struct {
	sentAt   time.Time
	progress time.Time // when the station last did something for this call
	queued   time.Time // when it last sent data that the answer may be queued behind
	advanced time.Time // when it last sent an object that it had not sent before
	seen     map[objectKey]struct{}

	missed    bool          // it has been counted as unanswered
	lateLimit time.Duration // how long after it is due an answer may still come
	expiry    time.Time     // of a stand-in: when to stop expecting the answer
}

type objectKey struct {
	t       asdu.Type
	address uint32
}

// patience returns the wait for each ASDU of the answer.
func (c *Call) patience() time.Duration {
	settings := &c.client.settings
	switch {
	case c.IsControl():
		return settings.CommandTimeout
	case c.isRead():
		return settings.Timeout
	}
	return settings.answerTimeout
}

// dueAt returns when the next ASDU of the answer is due.
func (c *Call) dueAt() time.Time {
	from, wait := c.progress, c.patience()
	if c.state == reversed {
		wait = c.finalPause()
	}
	if c.client.settings.patient {
		from = Latest(from, c.queued)
	}
	return from.Add(wait + c.transit())
}

// transit returns the time that an ASDU takes on the wire, where it may follow
// another frame. A poll allows for that itself.
func (c *Call) transit() time.Duration {
	profile := c.client.Profile()
	if profile.Polled {
		return 0
	}
	return profile.Line().Endpoint().WireTime(2 * profile.Format.MaxLength)
}

// limitAt returns when the whole procedure has taken too long.
func (c *Call) limitAt() time.Time { return c.advanced.Add(c.client.settings.ProcedureTimeout) }

// noteProgress records that the latest ASDU was for this call. The calls that
// were sent after it may be waiting behind it in the station.
func (c *Call) noteProgress() {
	s := c.client.station
	c.progress = s.mux.receivedAt
	for _, other := range s.calls {
		if other.state == sent && other.sentAt.After(c.sentAt) {
			other.queued = c.progress
		}
	}
	s.mux.noteAnswer(c)
}

// Backlogged records that the station has data queued up, which answers may be behind.
func (m *Mux) Backlogged() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, s := range m.stations {
		for _, c := range s.calls {
			// A 104 link finds out for itself when the station has caught up.
			if c.queued = m.receivedAt; !c.attended && c.state == sent && !m.profile.Network {
				c.expiry = Latest(c.expiry, Earliest(c.queued.Add(c.patience()), c.limitAt()))
			}
		}
	}
}

// noteAdvance lets an answer take any time while it brings new objects, unless
// the caller has set a limit. Short answers are spared the bookkeeping.
func (c *Call) noteAdvance(a *asdu.ASDU) {
	settings := &c.client.settings
	if !settings.elastic || len(a.Objects) == 0 || c.objects > settings.MaxObjects || c.progress.Sub(c.sentAt) < settings.ProcedureTimeout/4 {
		return
	}
	if c.seen == nil {
		c.seen = map[objectKey]struct{}{}
	}
	key := objectKey{a.Type, a.Objects[0].Address}
	if _, again := c.seen[key]; !again {
		c.seen[key], c.advanced = struct{}{}, c.progress
	}
}

// Quiet returns how long the station has done nothing for the call.
func (c *Call) Quiet() time.Duration {
	m := c.client.station.mux
	m.mu.Lock()
	defer m.mu.Unlock()
	return time.Since(c.progress)
}

// OverdueError is a time-out after something has arrived. It matches
// [gridpoll.ErrTimeout], whose own text would say that nothing did.
type OverdueError string

func (e OverdueError) Error() string { return string(e) }

// Is reports whether target is [gridpoll.ErrTimeout].
func (OverdueError) Is(target error) bool { return target == gridpoll.ErrTimeout }

// timeout says what has come of the answer.
func (c *Call) timeout() error {
	var text string
	switch {
	case c.verdicts != 0 && c.state == sent:
		text = errContested.Error()
	case c.state == confirmed:
		text = "confirmed, but not terminated in time"
	case c.state != sent && c.isInterrogation():
		text = fmt.Sprintf("%d objects came, but the interrogation did not end in time", c.objects)
	case c.state != sent:
		text = "only a part of the answer came in time"
	case c.strays > 0 || c.suspect != nil:
		text = "no fitting answer came in time"
	default:
		return gridpoll.ErrTimeout
	}
	if c.strays > 0 {
		text += "; " + c.describeStrays()
	}
	return OverdueError(text)
}
