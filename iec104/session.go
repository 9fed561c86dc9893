package iec104

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/apci"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// transfer is the state of data transfer on a connection.
type transfer uint8

const (
	stopped transfer = iota
	starting
	started
	stopping
)

// session is one connection, from its first frame to its end.
type session struct {
	line  *Line
	path  *path
	conn  *line.Conn
	began time.Time

	out     []byte     // belongs to whoever has the path's turn
	frame   apci.Frame // the reader's latest
	garbled error      // the reader's

	// Guarded by the line.
	startedAt     time.Time // when STARTDT was confirmed
	dataAt        time.Time // of the latest I frame
	transfer      transfer
	transferAsked time.Time   // when STARTDT or STOPDT was sent
	nextSend      apci.Seq    // V(S)
	unconfirmed   []time.Time // when each frame was sent that the station has not acknowledged
	served        bool        // it has acknowledged one
	nextReceive   apci.Seq    // V(R)
	acknowledged  apci.Seq    // the last N(R) that we sent
	pendingBytes  int         // received since then
	ackBy         time.Time   // zero while there is nothing to acknowledge
	heard         time.Time
	tests
	owesTest bool
	alarm    *time.Timer
	alarmAt  time.Time
}

func newSession(l *Line, path *path, conn *line.Conn) *session {
	return &session{line: l, path: path, conn: conn, began: time.Now(), heard: time.Now()}
}

func (s *session) canSend() bool {
	return s != nil && s.transfer == started && !s.line.stopped &&
		len(s.unconfirmed) < s.line.config.K && s.conn.Err() == nil
}

// run reads until the connection ends.
func (s *session) run() {
	s.service()
	for s.conn.Err() == nil {
		if err := s.read(); err != nil {
			s.conn.Break(err)
		}
	}
	s.line.mu.Lock()
	if s.alarm != nil {
		s.alarm.Stop()
	}
	s.line.mu.Unlock()
	s.line.lost(s.path, s.conn.Err())
}

func (s *session) read() error {
	// A station that ignores its window meets TCP's instead.
	if room := s.line.mux.Full(); room != nil && s.overrun() {
		select {
		case <-room:
		case <-s.conn.Done():
		}
		return nil
	}
	if _, err := s.conn.ReadFrame(context.Background(), time.Time{}, s); err != nil {
		return err
	}
	due, err := s.receive(s.frame)
	if err != nil {
		s.path.Count.BadFrames.Add(1)
		return fail.BadReply("%w", err)
	}
	if due {
		s.service()
	}
	return nil
}

func (s *session) overrun() bool {
	s.line.mu.Lock()
	defer s.line.mu.Unlock()
	return s.nextReceive.Since(s.acknowledged) > 2*s.line.config.K
}

// Frame makes the session its connection's [line.Framer]. Frames have no
// checksum, so there is no searching for the next one after a bad one.
func (s *session) Frame(received []byte) (skip, length int) {
	if s.frame, length, s.garbled = apci.Parse(received); s.garbled != nil {
		return 0, len(received)
	}
	return 0, length
}

// receive takes in a frame and reports whether one of ours is due.
func (s *session) receive(f apci.Frame) (due bool, err error) {
	if s.garbled != nil {
		return false, s.garbled
	}
	l := s.line
	l.mu.Lock()
	defer l.mu.Unlock()
	if s.heard = time.Now(); !s.doubted.IsZero() {
		s.doubted = time.Time{}
		l.changed.Notify()
	}
	switch f.Kind {
	case apci.I:
		err = s.receiveData(f)
	case apci.S:
		err = s.confirm(f.Recv)
	case apci.TestFRAct:
		s.owesTest = true
	case apci.TestFRCon:
		s.takeTestConfirmation()
	case apci.StartDTCon:
		if s.transfer == starting {
			s.transfer, s.startedAt, l.failure, l.hurried = started, s.heard, nil, 0
			l.mux.Up()
			l.changed.Notify()
		}
	case apci.StopDTCon:
		if s.transfer == stopping {
			s.transfer = stopped
			l.mux.Pause(errStopped)
			l.changed.Notify()
		}
	default:
		err = errors.New("the peer sent STARTDT or STOPDT, as only a controlling station may")
	}
	return err == nil && s.plan(s.heard) != nothing, err
}

func (s *session) receiveData(f apci.Frame) error {
	if s != s.line.session {
		return errors.New("the station sent data on a standby connection")
	}
	if f.Send != s.nextReceive {
		return fmt.Errorf("N(S) is %d where %d is due", f.Send, s.nextReceive)
	}
	if s.nextReceive.Since(s.acknowledged) == maxWindow {
		return fmt.Errorf("the station has sent %d frames without waiting for an acknowledgement", maxWindow)
	}
	if err := s.confirm(f.Recv); err != nil {
		return err
	}
	s.nextReceive, s.dataAt = s.nextReceive.Next(), s.heard
	s.pendingBytes += apci.HeaderSize + len(f.ASDU)
	s.line.mux.Deliver(f.ASDU, s.heard)
	config, outstanding := &s.line.config, s.nextReceive.Since(s.acknowledged)
	if s.widest = max(s.widest, outstanding); outstanding >= config.K || (outstanding >= config.W && !config.LazyAck) {
		s.line.mux.Backlogged()
	}
	return nil
}

// confirm takes the station's acknowledgement of our frames before next.
func (s *session) confirm(next apci.Seq) error {
	remaining := s.nextSend.Since(next)
	if remaining > len(s.unconfirmed) {
		return fmt.Errorf("N(R) is %d, outside the window from %d to V(S) %d",
			next, s.nextSend.Back(len(s.unconfirmed)), s.nextSend)
	}
	if done := len(s.unconfirmed) - remaining; done > 0 {
		s.unconfirmed, s.served = slices.Delete(s.unconfirmed, 0, done), true
		s.line.changed.Notify()
	}
	return nil
}
