package iecapp

import (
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
		result, err = call.leave(call.run(ctx))
	}
	switch {
	case err == nil, !mode.has(Control), errors.Is(err, ErrRefusal):
		return result, err
	case result.Sent.IsZero() && errors.Is(err, gridpoll.ErrRefused):
		return result, err // by the station's link
	case result.Sent.IsZero():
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
		client: c, mode: mode, urgent: urgent, header: request.Header, request: encoded, wake: call.wake, alarm: call.alarm,
		began: now, progress: now, attended: true, result: Result{Objects: dst},
	}
	copy(call.object[:], request.Objects)
	call.next, call.given = call.object[0].Address, call.object[0].Time.At
	s.calls = append(s.calls, call)
	holding := m.holding > 0
	m.changed.Notify()
	m.mu.Unlock()

	if holding {
		m.review()
	}
	return call, nil
}

func (c *Call) run(ctx context.Context) error {
	link := c.client.link
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := c.awaitTurn(ctx); err != nil {
		return err
	}
	c.client.Profile().Line().Count.Requests.Add(1)
	if err := link.Send(ctx, c); err != nil {
		return err
	}
	if c.client.Global() {
		c.client.station.mux.SetClocks(c)
	}
	if c.mode.has(Unanswered) {
		return nil
	}
	if err := c.awaitAnswer(ctx); err != nil || c.mode.has(Control) {
		return err
	}
	// An end of initialization must show in the generation before the data is used.
	return link.CatchUp(ctx, c)
}

func (c *Call) awaitAnswer(ctx context.Context) error {
	m, settings := c.client.station.mux, &c.client.settings
	start := time.Now()
	limit := start.Add(settings.ProcedureTimeout)
	var emptyAt time.Time // the station had nothing for us at this time or later
	for now := start; ; now = time.Now() {
		m.mu.Lock()
		done, err, stage, progress := c.satisfied(), c.err, c.stage, c.progress
		m.mu.Unlock()
		if done || err != nil {
			return err
		}
		due := start.Add(max(progress.Sub(start), 0) + settings.Timeout)
		if stage == confirmed && c.mode.has(Control) {
			due = limit // switchgear takes its time
		}
		if !emptyAt.Before(due) || !now.Before(limit) {
			m.profile.Line().Count.Timeouts.Add(1)
			return timeout(stage)
		}
		more, err := c.client.link.Await(ctx, c, Earliest(due, limit))
		if err != nil {
			return err
		}
		if !more {
			emptyAt = now
		}
	}
}

func timeout(reached stage) error {
	if reached == confirmed {
		return fmt.Errorf("%w: confirmed, but not terminated", gridpoll.ErrTimeout)
	}
	return gridpoll.ErrTimeout
}

// leave takes the result. The call stays behind if the station still owes it something.
func (c *Call) leave(err error) (Result, error) {
	s, settings := c.client.station, &c.client.settings
	s.mux.mu.Lock()
	defer s.mux.mu.Unlock()
	switch {
	case c.mode.has(Unanswered):
		c.stage = finished
	case c.err != nil:
		err = c.err
	case c.satisfied() && c.mode.has(Control):
		err = nil // the station's word counts, whatever became of the link
	}
	if err == nil {
		err = c.flaw
	} else if c.suspect != nil && errors.Is(err, gridpoll.ErrTimeout) {
		err = fmt.Errorf("%w, after a %w", err, c.suspect)
	}
	if err == nil {
		s.setClock(c)
	}
	result := c.result
	c.attended, c.result = false, Result{}
	if c.expiry = c.overdueAt(); c.lingers() {
		c.expiry = result.Sent.Add(settings.ProcedureTimeout)
	}
	if c.stage == unsent || c.stage == finished {
		s.spare = c
	}
	s.forget((*Call).spent)
	return result, err
}
