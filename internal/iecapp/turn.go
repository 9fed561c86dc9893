package iecapp

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
)

// A station keeps at most this many abandoned calls, and as many lingering ones.
const maxUnattended = 64

// awaitTurn waits until no earlier call could take this one's answer, or leave
// it one of its own.
func (c *Call) awaitTurn(ctx context.Context) error {
	m, link := c.client.station.mux, c.client.link
	for {
		m.mu.Lock()
		earlier := c.blocker()
		var expiry time.Time
		if earlier != nil && !earlier.attended {
			expiry = earlier.expiry
		}
		m.mu.Unlock()

		var err error
		switch {
		case earlier == nil:
			return nil
		case expiry.IsZero():
			err = c.Sleep(ctx, expiry)
		case time.Now().Before(expiry):
			_, err = link.Await(ctx, c, expiry)
		case c.sparesControl():
			err = c.Sleep(ctx, time.Now().Add(c.client.settings.Timeout/4))
		default:
			err = c.writeOff(ctx, earlier)
		}
		if err != nil {
			return err
		}
	}
}

// blocker returns the call to wait for, or nil.
func (c *Call) blocker() *Call {
	s := c.client.station
	var abandoned, lingering int
	var oldest *Call
	for _, other := range s.calls {
		switch {
		case other == c:
			if abandoned >= maxUnattended {
				return oldest
			}
			return nil
		case other.lingers():
			if lingering++; lingering >= maxUnattended {
				s.expireOldestLingering()
			}
		case c.conflicts(other):
			return other
		case !other.attended:
			if abandoned++; oldest == nil {
				oldest = other
			}
		}
	}
	return nil
}

func (s *station) expireOldestLingering() {
	for _, c := range s.calls {
		if c.lingers() {
			c.stage = finished
			return
		}
	}
}

func (c *Call) conflicts(other *Call) bool {
	switch {
	case other.stage == finished && !other.catchingUp(), c.mode.has(Unanswered), other.mode.has(Unanswered),
		c.header.Type.Base() != other.header.Type.Base():
		return false
	case c.header.Type == asdu.Read:
		// Small stations serve one read at a time.
		return other.attended || (c.next < other.end() && other.next < c.end())
	}
	return c.object[0].Address == other.object[0].Address
}

// sparesControl reports whether to put off reconnecting, which would leave the
// outcome of a control that is under way unknown.
func (c *Call) sparesControl() bool {
	m := c.client.station.mux
	if !m.profile.Network || time.Since(c.began) > c.client.settings.ProcedureTimeout {
		return false
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	underWay := func(other *Call) bool { return other.attended && other.stage != unsent && other.IsControl() }
	return slices.ContainsFunc(m.stations, func(s *station) bool { return slices.ContainsFunc(s.calls, underWay) })
}

// writeOff has the link rule out the answers that are overdue.
func (c *Call) writeOff(ctx context.Context, overdue *Call) error {
	s := c.client.station
	if err := c.probe(ctx, overdue); err != nil {
		return err
	}
	began := time.Now()
	if err := c.client.link.Flush(ctx, c); err != nil {
		return err
	}
	s.mux.mu.Lock()
	defer s.mux.mu.Unlock()
	s.forget(func(other *Call) bool { return !other.attended && !other.expiry.After(began) })
	return nil
}

// probe spares the neighbours of a dead station. A 104 link flushes by
// reconnecting, so on a shared one the station must first show a sign of life.
// The request goes out as usual, but its answer is trusted for nothing else.
func (c *Call) probe(ctx context.Context, overdue *Call) error {
	s, m := c.client.station, c.client.station.mux
	m.mu.Lock()
	needed := m.profile.Network && len(m.stations) > 1 && !c.IsControl() && s.heard <= overdue.serial && c.conflicts(overdue)
	if needed {
		overdue.probed, c.probed = true, true
	}
	m.mu.Unlock()
	if !needed {
		return nil
	}
	m.profile.Line().Count.Requests.Add(1)
	err := c.client.link.Send(ctx, c)
	c.Disarm()
	defer func() {
		m.mu.Lock()
		c.probed = false
		m.mu.Unlock()
	}()
	for due := time.Now().Add(c.client.settings.Timeout); err == nil; err = c.Sleep(ctx, due) {
		m.mu.Lock()
		alive := s.heard > overdue.serial
		m.mu.Unlock()
		if alive {
			return nil
		}
		if !time.Now().Before(due) {
			m.profile.Line().Count.Timeouts.Add(1)
			return fmt.Errorf("%w: the station is still silent", gridpoll.ErrTimeout)
		}
	}
	return err
}
