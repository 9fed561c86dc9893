package iecapp

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
)

// Mode says how a procedure runs.
type Mode uint8

// The flags of a mode.
const (
	// Control marks a request that changes the station.
	Control Mode = 1 << iota
	// Unanswered ends the call once the request is sent.
	Unanswered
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
)

func (m Mode) has(flag Mode) bool { return m&flag != 0 }

type stage uint8

const (
	unsent    stage = iota // waits for an earlier call, or for the link
	sent                   // waits for a confirmation or data
	confirmed              // waits for a termination
	finished               // nothing more is to come
)

// Call is one request and its answer. It stays with its station after its
// caller has left, for as long as the station may still answer: ASDUs carry no
// transaction number, so only the call itself can take its late answer away.
type Call struct {
	client  *Client
	mode    Mode
	urgent  bool
	header  asdu.Header
	object  [1]asdu.Object // the request's first
	request []byte
	wake    chan struct{}
	alarm   *time.Timer
	began   time.Time
	given   time.Time // the request's time tag when it began

	// Guarded by the mux.
	stage    stage
	attended bool // the caller is still there
	sentAt   time.Time
	progress time.Time // when the station last did something for this call
	expiry   time.Time // unattended: when to stop expecting the answer
	serial   uint64    // the mux's count at sending
	probed   bool      // sent more than once, so no answer is known to be the last
	next     uint32    // of a read: the first address that has not come
	objects  int
	result   Result
	flaw     error // spoils the result, which is still awaited
	suspect  error // a malformed ASDU that may have been the answer
	err      error // ends the wait
}

// IsControl reports whether the request changes the station.
func (c *Call) IsControl() bool { return c.mode.has(Control) }

// Urgent reports whether the call goes ahead of polls: it belongs to a command,
// or a call that does may be waiting for it.
func (c *Call) Urgent() bool {
	s := c.client.station
	s.mux.mu.Lock()
	defer s.mux.mu.Unlock()
	return c.urgent || slices.ContainsFunc(s.calls, func(other *Call) bool { return other.urgent && other.stage == unsent })
}

// LinkWait returns how long the call waits for a line that is down.
func (c *Call) LinkWait(ctx context.Context) time.Duration {
	settings := &c.client.settings
	if deadline, ok := ctx.Deadline(); ok && !settings.FailFast {
		const margin = time.Second // so that it is the context that ends the wait
		return min(time.Until(deadline), math.MaxInt64-margin) + margin
	}
	return settings.Timeout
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
	m := c.client.station.mux
	now := time.Now()
	if c.mode.has(Stamped | Running) {
		c.stamp(now)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	c.stage, c.sentAt, c.progress, c.result.Sent, c.serial = sent, now, now, now, m.received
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
	c.stage, c.err, c.result.Sent = unsent, nil, time.Time{}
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

// Quiet returns how long the station has done nothing for the call.
func (c *Call) Quiet() time.Duration {
	m := c.client.station.mux
	m.mu.Lock()
	defer m.mu.Unlock()
	return time.Since(c.progress)
}

func (c *Call) rouse() {
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

// satisfied reports whether the caller has what it waits for.
func (c *Call) satisfied() bool {
	return c.stage == finished || (c.stage == confirmed && !c.mode.has(Terminated))
}

// fail ends the caller's wait, unless that has its answer.
func (c *Call) fail(err error) {
	if c.err == nil && !c.satisfied() {
		c.err = err
		c.rouse()
	}
}

// forget drops calls, and lets those behind them go on.
func (s *station) forget(gone func(*Call) bool) {
	s.calls = slices.DeleteFunc(s.calls, gone)
	for _, c := range s.calls {
		if c.stage == unsent {
			c.rouse()
		}
	}
}

// interrupt fails the calls that were sent on a link that is now lost.
func (s *station) interrupt(cause error) {
	for _, c := range s.calls {
		if c.stage != unsent {
			c.fail(cause)
			if s.mux.profile.Network {
				c.stage = finished
			}
		}
	}
	s.forget((*Call).spent)
}

// overdueAt returns when the rest of an abandoned call's answer is given up on.
// A station that never stops answering cannot put that off for good.
func (c *Call) overdueAt() time.Time {
	settings := &c.client.settings
	return Earliest(c.progress, c.sentAt.Add(settings.ProcedureTimeout)).Add(2 * settings.Timeout)
}

// spent reports whether neither a caller nor the station has any use for the call.
func (c *Call) spent() bool {
	switch {
	case c.attended:
		return false
	case c.stage == unsent, c.stage == finished:
		return true
	}
	return c.lingers() && time.Now().After(c.expiry)
}

// lingers reports whether the call only waits to take away a termination that
// many stations never send. Such a call is in nobody's way.
func (c *Call) lingers() bool {
	return !c.attended && c.stage == confirmed && c.mode.has(Control)
}
