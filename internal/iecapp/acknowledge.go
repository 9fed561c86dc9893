package iecapp

import (
	"context"
	"slices"
	"time"
)

// Acknowledgements are cumulative, so a held event also holds up the answers
// behind it, and the handler may be the one who waits for them. Once a call and
// a handler have both been at it for this long, the queue stands in for the
// handler. A call with a short time-out has less patience.
const patience = 100 * time.Millisecond

// For this long after a listener has left, its station's data is still held: the
// program may be about to stop, and would take what we acknowledge with it.
const handover = 2 * time.Second

// ErrHandlerBehind is why a call cannot be made while the queue is held or full.
const ErrHandlerBehind = OverdueError("not asked: the handler has fallen behind")

// Held returns how many of the latest ASDUs the link must not acknowledge yet.
// If time alone will change that, it also returns when to ask again.
func (m *Mux) Held() (n int, again time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.held()
}

func (m *Mux) held() (n int, again time.Time) {
	if m.holding == 0 {
		return 0, again
	}
	now := time.Now()
	d := m.demand()
	for _, s := range m.stations {
		q := &s.queue
		if q.held == 0 {
			continue
		}
		behind := int(m.received-q.events[len(q.events)-q.held].serial) + 1
		due := q.overtakenAt(d, behind < m.profile.Window)
		due = Earliest(due, q.relievedAt(m.profile.MaxHold))
		if !q.listening && (d.listeners || q.leftClear) {
			due = Earliest(due, q.leftAt.Add(handover))
		}
		if !due.IsZero() && !now.Before(due) {
			s.release()
			continue
		}
		n = max(n, behind)
		again = Earliest(again, due)
	}
	return n, again
}

// stalls reports whether the station cannot send until the handler has moved on.
func (m *Mux) stalls() bool {
	n, _ := m.held()
	return m.full > 0 || n >= max(m.profile.Window, 1)
}

// demand is who needs the link to move on.
type demand struct {
	listeners bool
	since     time.Time // when the oldest waiting call began; zero with none
	halfway   time.Time // when the first of them has used half of its time-out
}

func (m *Mux) demand() (d demand) {
	for _, s := range m.stations {
		d.listeners = d.listeners || s.queue.listening
		for _, c := range s.calls {
			if c.attended {
				d.since = Earliest(d.since, c.began)
				d.halfway = Earliest(d.halfway, c.began.Add(c.client.settings.Timeout/2))
			}
		}
	}
	return d
}

// overtakenAt returns when a waiting call ends the hold, or zero for never.
func (q *queue) overtakenAt(d demand, windowOpen bool) time.Time {
	if d.since.IsZero() || (q.listening && (q.full || q.firm > 0)) {
		return time.Time{}
	}
	stuckSince := q.busySince
	if q.held < len(q.events) && q.listening && !q.events[0].aboutLink() {
		// However briskly the handler moves, it frees nothing while it is at acknowledged events.
		stuckSince = q.firmAt
	}
	due := Latest(stuckSince, d.since).Add(min(patience, d.halfway.Sub(d.since)))
	if windowOpen {
		// The answer can come as it is, unless the station's window is smaller than ours.
		return Latest(due, d.halfway)
	}
	return due
}

// relievedAt returns when to end a hold that is behind acknowledged events, or
// zero for never. The station would else give the link up, and send copies, while
// a handler that is at work gets through what it has inherited.
func (q *queue) relievedAt(maxHold time.Duration) time.Time {
	since := q.events[len(q.events)-q.held].Received
	if maxHold == 0 || q.held == len(q.events) || !q.listening || q.full || q.firm > 0 || !q.busySince.After(since) {
		return time.Time{}
	}
	return since.Add(maxHold)
}

// Hold runs f, and meanwhile lets no waiting call end the hold on the station's events.
func (c *Client) Hold(f func()) {
	m, q := c.station.mux, &c.station.queue
	change := func(by int) {
		m.mu.Lock()
		q.firm += by
		q.busySince, q.firmAt = time.Now(), time.Now()
		m.changed.Notify()
		m.mu.Unlock()
		m.review()
	}
	change(+1)
	defer change(-1)
	f()
}

// release lets the link acknowledge all that the station has queued.
func (s *station) release() {
	s.queue.leftAt = time.Time{}
	s.setHeld(0)
	s.mux.changed.Notify()
}

// setHeld also brings the mux's summary of its queues up to date.
func (s *station) setHeld(held int) {
	q := &s.queue
	for held > 0 && q.events[len(q.events)-held].aboutLink() {
		held-- // no acknowledgement waits for news of the link
	}
	full := q.load[counted] >= maxQueue<<count(s.mux.controls > 0) && (q.listening || held > 0)
	s.mux.holding += count(held > 0) - count(q.held > 0)
	s.mux.full += count(full) - count(q.full)
	q.held, q.full = held, full
}

// countControl doubles the queues' limit while a control is under way, so that a
// handler that has fallen behind does not fail it.
func (m *Mux) countControl(by int) {
	m.controls += by
	for _, s := range m.stations {
		s.setHeld(s.queue.held)
	}
}

func count(b bool) int {
	if b {
		return 1
	}
	return 0
}

// Full returns nil if the queues have room, or else a channel that is closed
// when they may have.
func (m *Mux) Full() <-chan struct{} {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.full == 0 {
		return nil
	}
	return m.changed.Next()
}

// Clear reports whether the link may acknowledge everything and fetch more for a
// call, or for a listener if that is nil.
func (m *Mux) Clear(c *Call) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	cleared, _ := m.clear(c)
	return cleared
}

func (m *Mux) clear(c *Call) (cleared bool, again time.Time) {
	n, again := m.held()
	if m.controls > 0 && (c == nil || !c.IsControl()) {
		// The room beyond the usual limit is the control's alone.
		n += count(slices.ContainsFunc(m.stations, func(s *station) bool { return s.queue.listening && s.queue.load[counted] >= maxQueue }))
	}
	return n == 0 && m.full == 0, again
}

// AwaitClear waits until [Mux.Clear], for at most limit.
func (m *Mux) AwaitClear(ctx context.Context, c *Call, limit time.Duration) error {
	var giveUp time.Time
	for {
		m.mu.Lock()
		cleared, again := m.clear(c)
		if cleared {
			m.mu.Unlock()
			return nil
		}
		changed := m.changed.Next()
		m.mu.Unlock()
		if giveUp.IsZero() {
			giveUp = time.Now().Add(limit)
		} else if !time.Now().Before(giveUp) {
			return ErrHandlerBehind
		}
		if err := Wait(ctx, m.profile.Line(), changed, Earliest(again, giveUp)); err != nil {
			return err
		}
	}
}
