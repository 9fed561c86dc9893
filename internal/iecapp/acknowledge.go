package iecapp

import (
	"context"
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
	due := Latest(q.busySince, d.since).Add(min(patience, d.halfway.Sub(d.since)))
	if windowOpen {
		// The answer can come as it is, unless the station's window is smaller than ours.
		return Latest(due, d.halfway)
	}
	return due
}

// Hold runs f, and meanwhile lets no waiting call end the hold on the station's events.
func (c *Client) Hold(f func()) {
	m, q := c.station.mux, &c.station.queue
	change := func(by int) {
		m.mu.Lock()
		q.firm += by
		q.busySince = time.Now()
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
	full := q.load[counted] >= maxQueue && (q.listening || held > 0)
	s.mux.holding += count(held > 0) - count(q.held > 0)
	s.mux.full += count(full) - count(q.full)
	q.held, q.full = held, full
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

// Clear reports whether the link may acknowledge everything and fetch more.
func (m *Mux) Clear() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	n, _ := m.held()
	return n == 0 && m.full == 0
}

// AwaitClear waits until [Mux.Clear], for at most limit.
func (m *Mux) AwaitClear(ctx context.Context, limit time.Duration) error {
	giveUp := time.Now().Add(limit)
	for !m.Clear() {
		if !time.Now().Before(giveUp) {
			return Overdue("the handler has fallen behind")
		}
		m.mu.Lock()
		n, again := m.held()
		blocked, changed := n > 0 || m.full > 0, m.changed.Next()
		m.mu.Unlock()
		if blocked {
			if err := Wait(ctx, m.profile.Line(), changed, Earliest(again, giveUp)); err != nil {
				return err
			}
		}
	}
	return nil
}
