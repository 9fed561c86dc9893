package iec104

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/apci"
	"github.com/gridpoll/gridpoll/internal/iecapp"
	"github.com/gridpoll/gridpoll/internal/line"
)

// send writes a call's request. An error that matches [gridpoll.ErrNotSent]
// means that the session could not take it.
func (s *session) send(ctx context.Context, call *iecapp.Call) error {
	if err := s.path.Acquire(ctx, line.Priority(call.IsControl())); err != nil {
		return err
	}
	defer s.path.Release()

	s.line.mu.Lock()
	if !s.canSend() {
		s.line.mu.Unlock()
		return gridpoll.ErrNotSent
	}
	if err := call.Outlived(); err != nil {
		s.line.mu.Unlock()
		return err
	}
	now := time.Now()
	f := apci.Frame{Kind: apci.I, Send: s.nextSend, Recv: s.acknowledge(), ASDU: call.Arm()}
	s.nextSend = s.nextSend.Next()
	s.unconfirmed = append(s.unconfirmed, now)
	s.wakeAt(now.Add(s.line.config.T1))
	s.line.mu.Unlock()

	// One caller's cancellation must not cut a frame short on a shared connection.
	uncancelled := context.Background()
	if line.IsSecret(ctx) {
		uncancelled = line.Secret(uncancelled)
	}
	err := s.write(uncancelled, f)
	if errors.Is(err, gridpoll.ErrNotSent) {
		call.Disarm()
	}
	return err
}

func (s *session) write(ctx context.Context, f apci.Frame) error {
	s.out = apci.Append(s.out[:0], f)
	return s.conn.Write(ctx, s.out)
}

// acknowledge returns the N(R) for a frame that is about to leave.
func (s *session) acknowledge() apci.Seq {
	held, _ := s.line.mux.Held()
	s.acknowledged, s.pendingBytes, s.ackBy = s.nextReceive.Back(held), 0, time.Time{}
	return s.acknowledged
}

func (s *session) acknowledgeNow() {
	s.line.mu.Lock()
	s.ackBy = time.Now()
	s.line.mu.Unlock()
	s.service()
}

// service sends the S and U frames that are due.
func (s *session) service() {
	for s.due() {
		if !s.sendDue() {
			return
		}
	}
}

func (s *session) due() bool {
	s.line.mu.Lock()
	defer s.line.mu.Unlock()
	return s.plan(time.Now()) != nothing
}

func (s *session) sendDue() (ok bool) {
	if s.path.Acquire(context.Background(), line.Control) != nil {
		return false
	}
	defer s.path.Release()

	s.line.mu.Lock()
	now := time.Now()
	f := apci.Frame{Kind: s.plan(now)}
	var overdue error
	switch f.Kind {
	case expired:
		_, what := s.oldestUnanswered()
		overdue = fmt.Errorf("%w: %s was not confirmed within T1 (%v)", gridpoll.ErrTimeout, what, s.line.config.T1)
	case apci.S:
		f.Recv = s.acknowledge()
	case apci.StartDTAct:
		s.transfer, s.transferAsked = starting, now
	case apci.StopDTAct:
		s.transfer, s.transferAsked = stopping, now
	case apci.TestFRAct:
		s.noteTestSent(now)
	case apci.TestFRCon:
		s.owesTest = false
	}
	s.line.mu.Unlock()

	if overdue != nil {
		s.conn.Break(overdue)
	}
	return f.Kind != nothing && overdue == nil && s.write(context.Background(), f) == nil
}
