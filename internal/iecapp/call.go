package iecapp

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
)

// Mode says how a procedure runs.
type Mode uint16

// The flags of a mode.
const (
	// Control marks a request that changes the station.
	Control Mode = 1 << iota
	// Unanswered marks a request that has no answer. The call ends once it is sent.
	Unanswered
	// Unconfirmed ends the call once the request is sent, though an answer may come.
	Unconfirmed
	// MayTerminate says that a termination may follow the confirmation.
	MayTerminate
	// Terminated ends the call at the termination, not the confirmation.
	Terminated
	// Collect appends an interrogation's data to the result, not the queue.
	Collect
	// Stamped puts the time of sending into the request's one object.
	Stamped
	// Running adds the wait before sending to the time in the request's one object.
	Running
	// Preparing marks the select before an execute. If it fails, nothing was switched.
	Preparing
	// Reserved marks the execute after [Client.Reserve], and ends the reservation.
	Reserved
)

func (m Mode) has(flag Mode) bool { return m&flag != 0 }

// Call is one request and its answer. It stays with its station as a stand-in
// after its caller has left, for as long as the station may still answer: ASDUs
// carry no transaction number, so only the call itself can take its late answer
// away.
type Call struct {
	client    *Client
	procedure *procedure
	mode      Mode
	urgent    bool
	probe     bool // a stand-in from the start
	header    asdu.Header
	object    [1]asdu.Object // the request's first
	request   []byte
	wake      chan struct{}
	alarm     *time.Timer
	began     time.Time
	given     time.Time // the request's time tag when it began

	bound      bool   // it may only be sent in this generation
	generation uint64 // otherwise that in which it was sent

	// Guarded by the mux.
	state    state
	attended bool // the caller is still there
	reserved bool
	serial   uint64 // the mux's count at sending
	place
	clocks
	gathered
	err error // ends the wait
}

// gathered is what has come for a call.
type gathered struct {
	result   Result
	base     int           // objects that the caller's buffer held before
	objects  int           // that have come
	early    int           // of an interrogation: those in the result that came ahead of the confirmation
	next     uint32        // of a read: the first address that has not come
	trailed  bool          // data has followed the termination
	foreign  []asdu.Object // data under another originator
	parts    *fileParts
	verdicts verdicts

	flaw    error // spoils the result, which is still awaited
	suspect error // a malformed ASDU that may have been the answer
	strays  int   // ASDUs that may have been meant for it
	stray   asdu.Header
}

// IsControl reports whether the request changes the station.
func (c *Call) IsControl() bool { return c.mode.has(Control) }

// Bound reports whether the request is a later step of a procedure.
func (c *Call) Bound() bool { return c.bound }

// FailFast reports whether the caller would rather not wait for a line that is down.
func (c *Call) FailFast() bool { return c.client.settings.FailFast }

// Urgent reports whether the call goes ahead of polls: it belongs to a command,
// or a call that does may be waiting for it.
func (c *Call) Urgent() bool {
	s := c.client.station
	s.mux.mu.Lock()
	defer s.mux.mu.Unlock()
	return c.urgent || slices.ContainsFunc(s.calls, func(other *Call) bool { return other.urgent && other.state == unsent })
}

// ControlReady reports whether a control has ceased to wait for other calls, and
// waits only for the link.
func (m *Mux) ControlReady() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	ready := func(c *Call) bool {
		return c.IsControl() && c.state == unsent && (c.standing == admitted || c.Pressing())
	}
	return slices.ContainsFunc(m.stations, func(s *station) bool { return slices.ContainsFunc(s.calls, ready) })
}

// Commanding reports whether a call that belongs to a command is under way.
func (m *Mux) Commanding() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, s := range m.stations {
		if slices.ContainsFunc(s.calls, func(c *Call) bool { return c.urgent && c.attended }) {
			return true
		}
	}
	return false
}

// LinkWait returns how long the call waits for a line that is down.
func (c *Call) LinkWait(ctx context.Context) time.Duration {
	if deadline, ok := ctx.Deadline(); ok && !c.FailFast() && !c.bound {
		const margin = time.Second // so that it is the context that ends the wait
		return min(time.Until(deadline), math.MaxInt64-margin) + margin
	}
	return c.client.settings.Timeout
}

// SetClocks notes the time in a broadcast request, if it is a clock
// synchronization, as that of all the mux's stations.
func (m *Mux) SetClocks(c *Call) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, s := range m.stations {
		s.setClock(c)
	}
}

func (s *station) setClock(c *Call) {
	if c.header.Type == asdu.ClockSync && !c.header.Test {
		s.clock.Set(c.object[0].Time.At)
	}
}

// Arm returns the ASDU to send. Whatever is delivered from now on may answer it,
// so the link calls Arm at the last moment.
func (c *Call) Arm() []byte {
	s := c.client.station
	s.mux.mu.Lock()
	defer s.mux.mu.Unlock()
	now := time.Now()
	if c.mode.has(Stamped | Running) {
		c.stamp(now)
	}
	c.state, c.serial, c.generation = sent, s.mux.received, s.generation()
	c.sentAt, c.progress, c.advanced, c.result.Sent = now, now, now, now
	return c.request
}

func (c *Call) stamp(now time.Time) {
	at := now
	if c.mode.has(Running) {
		at = c.given.Add(now.Sub(c.began))
	}
	c.object[0].Time, c.object[0].Elapsed = asdu.Stamp{At: at}, IntoMinute(now)
	a := asdu.ASDU{Header: c.header, Objects: c.object[:]}
	// Only a year past the last can fail, and then the earlier encoding stands.
	if request, err := c.client.Profile().Format.Append(c.request[:0], &a, c.client.settings.Zone); err == nil {
		c.request = request
	}
}

// IntoMinute returns t as a CP16Time2a.
func IntoMinute(t time.Time) time.Duration {
	return time.Duration(t.UnixMilli()%time.Minute.Milliseconds()) * time.Millisecond
}

// Disarm records that the station did not get, or did not take, the request.
func (c *Call) Disarm() {
	m := c.client.station.mux
	m.mu.Lock()
	defer m.mu.Unlock()
	c.state, c.err, c.verdicts, c.result.Sent = unsent, nil, 0, time.Time{}
}

// Sleep waits until the given time (zero: no limit), or until the call has news.
func (c *Call) Sleep(ctx context.Context, until time.Time) error {
	l := c.client.Profile().Line()
	switch {
	case until.IsZero():
		return wait(ctx, l, c.wake, nil)
	case c.alarm == nil:
		c.alarm = time.NewTimer(time.Until(until))
	default:
		c.alarm.Reset(time.Until(until))
	}
	defer c.alarm.Stop()
	return wait(ctx, l, c.wake, c.alarm.C)
}

func (c *Call) rouse() {
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

// satisfied reports whether the caller has what it waits for.
func (c *Call) satisfied() bool {
	return c.procedure.settled[c.state] || c.selected() || c.parts.waiting()
}

// fail ends the caller's wait, unless that has its answer.
func (c *Call) fail(err error) {
	if c.err == nil && !c.procedure.settled[c.state] {
		c.err = err
		c.rouse()
	}
}

// forget drops calls, and lets those behind them go on.
func (s *station) forget(gone func(*Call) bool) {
	s.calls = slices.DeleteFunc(s.calls, gone)
	s.rouseUnsent()
}

func (s *station) rouseUnsent() {
	for _, c := range s.calls {
		if c.state == unsent {
			c.rouse()
		}
	}
}
