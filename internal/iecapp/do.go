package iecapp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// ErrRefusal is what Do returns when Result.Header turns the request down.
var ErrRefusal = errors.New("refusal")

// Do runs one procedure and appends its data to dst. Any error of a control
// but ErrRefusal carries its outcome.
func (c *Client) Do(ctx context.Context, request *asdu.ASDU, mode Mode, dst []asdu.Object) (Result, error) {
	call, err := c.enter(request, mode, mode.has(Control) || line.IsUrgent(ctx), dst)
	result := Result{Objects: dst}
	if err == nil {
		result, err = call.leave(call.runHeld(ctx))
	} else if mode.has(Reserved) {
		c.Unreserve()
	}
	switch {
	case err == nil, !mode.has(Control), errors.Is(err, ErrRefusal):
		return result, err
	case result.Sent.IsZero() && errors.Is(err, gridpoll.ErrRefused):
		return result, err // by the station's link
	case result.Sent.IsZero(), mode.has(Preparing):
		return result, fail.NotSent(err)
	}
	return result, fail.Unknown(err)
}

// enter encodes the request and joins the station's calls.
func (c *Client) enter(request *asdu.ASDU, mode Mode, urgent bool, dst []asdu.Object) (*Call, error) {
	s, m := c.station, c.station.mux
	request.Common, request.Originator = s.common, m.profile.Originator
	now := time.Now()

	m.mu.Lock()
	call := s.spare
	if s.spare = nil; call == nil {
		call = &Call{wake: make(chan struct{}, 1)}
	}
	encoded, err := m.profile.Format.Append(call.request[:0], request, c.settings.Zone)
	if err != nil {
		m.mu.Unlock()
		return nil, err
	}
	*call = Call{
		client: c, procedure: procedureOf(request.Type, mode, &c.settings), mode: mode, urgent: urgent,
		header: request.Header, request: encoded, wake: call.wake, alarm: call.alarm,
		began: now, attended: true, reserved: mode.has(Reserved),
	}
	call.prepare(request, dst)
	s.calls = append(s.calls, call)
	if call.IsControl() {
		m.countControl(+1)
	}
	holding := m.holding > 0
	m.changed.Notify()
	m.mu.Unlock()

	if holding {
		m.review()
	}
	return call, nil
}

func (c *Call) prepare(request *asdu.ASDU, dst []asdu.Object) {
	m := c.client.station.mux
	copy(c.object[:], request.Objects)
	c.next, c.given = c.object[0].Address, c.object[0].Time.At
	c.result.Objects, c.base = dst, len(dst)
	c.progress, c.heldSince, c.lateLimit = c.began, c.began, c.defaultLateLimit()
	if !c.IsControl() || len(request.Objects) == 0 {
		return
	}
	// A mirror is compared with the value as the wire has rounded it.
	if m.profile.Format.Decode(&m.scratch, c.request, nil) == nil && len(m.scratch.Objects) > 0 {
		c.object[0].Value = m.scratch.Objects[0].Value
	}
	c.bindToSelection()
}

// runHeld keeps the idle option from closing the connection under the call.
func (c *Call) runHeld(ctx context.Context) error {
	if wire := c.client.Profile().Line(); wire.Endpoint().Idle > 0 {
		defer hold(wire)()
	}
	return c.run(ctx)
}

// Inlined, this would allocate in every call.
//
//go:noinline
func hold(wire *line.Line) (release func()) { return wire.Hold() }

// send waits for the call's turn, and sends its request.
func (c *Call) send(ctx context.Context) error {
	if err := cmp.Or(ctx.Err(), c.Outlived()); err != nil {
		return err
	}
	if err := c.awaitTurn(ctx); err != nil {
		return err
	}
	c.client.Profile().Line().Count.Requests.Add(1)
	return c.client.link.Send(ctx, c)
}

func (c *Call) run(ctx context.Context) error {
	if err := c.send(ctx); err != nil {
		return err
	}
	if c.client.Global() {
		c.client.station.mux.SetClocks(c)
	}
	if c.mode.has(Unanswered | Unconfirmed) {
		return nil
	}
	if err := c.awaitAnswer(ctx); err != nil || c.mode.has(Control) {
		return err
	}
	// An end of initialization must show in the generation before the data is used.
	if err := c.client.link.CatchUp(ctx, c); err != nil || !c.isInterrogation() {
		return err
	}
	return c.awaitTrailing(ctx)
}

func (c *Call) awaitAnswer(ctx context.Context) error {
	m := c.client.station.mux
	var emptyAt time.Time // the station had nothing for us at this time or later
	for first := true; ; first = false {
		now := time.Now()
		m.mu.Lock()
		if first { // the link may have spent a while on repeating the request
			c.progress, c.advanced = now, now
		}
		if err := c.err; err != nil || c.satisfied() {
			m.mu.Unlock()
			return err
		}
		due, limit := c.dueAt(), c.limitAt()
		if c.state == confirmed && c.IsControl() {
			due = limit // switchgear takes its time
		}
		if c.state == reversed && m.holding > 0 {
			due = Latest(due, c.progress.Add(c.patience())) // the pause may be of our making
		}
		if quiet := !emptyAt.Before(due); quiet || !now.Before(limit) {
			return c.expire(quiet)
		}
		m.mu.Unlock()

		more, err := c.client.link.Await(ctx, c, Earliest(due, limit))
		if err != nil {
			return err
		}
		if !more {
			emptyAt = now
		}
	}
}

// expire ends a wait that has run out, and releases the mux's lock.
func (c *Call) expire(quiet bool) error {
	m := c.client.station.mux
	if next := c.procedure.next[c.state][silence]; quiet && next != ignored && !m.stalls() {
		c.state = next
		m.mu.Unlock()
		return nil
	}
	err, missed, deafness, sentAt := c.timeout(), c.noteMiss(), m.deafness(), c.sentAt
	m.mu.Unlock()
	m.profile.Line().Count.Timeouts.Add(1)
	if missed {
		c.client.link.Missed(sentAt, deafness)
	}
	return err
}

// leave takes the result. The call stays behind if the station still owes it something.
func (c *Call) leave(err error) (Result, error) {
	s := c.client.station
	s.mux.mu.Lock()
	defer s.mux.mu.Unlock()
	if c.isInterrogation() {
		c.concludeInterrogation()
	}
	if err = c.outcome(err); err == nil {
		s.setClock(c)
	}
	if c.noteSelection(err); c.state != sent && c.state != unsent {
		c.passTurn()
	}
	if c.unreserve(); c.IsControl() {
		s.mux.countControl(-1)
	}
	result := c.result
	c.attended, c.result, c.foreign, c.parts = false, Result{}, nil, nil
	if c.state != unsent && c.state != finished {
		c.abandon()
		s.trim()
	}
	if c.state == unsent || c.state == finished {
		s.spare = c
	}
	s.forget((*Call).spent)
	return result, err
}

// outcome weighs what ended the call against what the station has said.
func (c *Call) outcome(err error) error {
	switch {
	case c.mode.has(Unanswered | Unconfirmed):
	case c.err != nil:
		return c.err
	case c.satisfied() && c.mode.has(Control):
		return nil // the station's word counts, whatever became of the link
	case err == nil:
		return c.flaw
	case c.suspect != nil && errors.Is(err, gridpoll.ErrTimeout):
		return fmt.Errorf("%w, after a %w", err, c.suspect)
	}
	return err
}
