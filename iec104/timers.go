package iec104

import (
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/apci"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

const (
	// A prompt acknowledgement waits this long for a request to ride on,
	ackDelay = 20 * time.Millisecond
	// and no longer once the station has this much to keep.
	ackBytes = 1024
)

// What plan returns in place of a frame.
const (
	nothing apci.Kind = 0xFF
	expired apci.Kind = 0xFE // T1 has run out
)

// plan returns the frame that is due. If none is, it sets the alarm for the next.
// The line's lock is held.
func (s *session) plan(now time.Time) apci.Kind {
	if s.conn.Err() != nil {
		return nothing
	}
	config := &s.line.config
	var answerBy, testAt time.Time
	if asked, _ := s.oldestUnanswered(); !asked.IsZero() {
		answerBy = asked.Add(config.T1)
	}
	switch {
	case !s.testAsked.IsZero():
	case s.testWanted:
		testAt = now
	default:
		testAt = s.heard.Add(config.T3)
	}
	review := s.planAck(now)
	reached := func(t time.Time) bool { return !t.IsZero() && !now.Before(t) }
	switch {
	case reached(answerBy):
		return expired
	case s.owesTest:
		return apci.TestFRCon
	case reached(s.ackBy):
		return apci.S
	case s.transfer == stopped && !s.line.stopped && s == s.line.session && s.line.mux.Full() == nil:
		return apci.StartDTAct
	case s.transfer == started && s.line.stopped:
		return apci.StopDTAct
	case reached(testAt):
		return apci.TestFRAct
	}
	s.wakeAt(iecapp.Earliest(iecapp.Earliest(answerBy, testAt), iecapp.Earliest(s.ackBy, review)))
	return nothing
}

// planAck sets ackBy, and returns when held data is to be looked at again.
func (s *session) planAck(now time.Time) (review time.Time) {
	config := &s.line.config
	held, review := s.line.mux.Held()
	unacknowledged := s.nextReceive.Since(s.acknowledged)
	switch ready := unacknowledged - held; {
	case ready <= 0:
		s.ackBy = time.Time{}
	case ready >= config.W, s.line.stopped, !config.LazyAck && s.pendingBytes >= ackBytes:
		s.ackBy = now
	case s.ackBy.IsZero() && config.LazyAck:
		s.ackBy = now.Add(config.T2)
	case s.ackBy.IsZero():
		s.ackBy = now.Add(min(config.T2, ackDelay))
	}
	return review
}

// oldestUnanswered returns the frame that T1 runs for, and when it was sent.
func (s *session) oldestUnanswered() (sent time.Time, what string) {
	consider := func(t time.Time, name string) {
		if !t.IsZero() && iecapp.Earliest(t, sent).Equal(t) {
			sent, what = t, name
		}
	}
	consider(s.testAsked, "TESTFR")
	if len(s.unconfirmed) > 0 {
		consider(s.unconfirmed[0], "an I frame")
	}
	switch s.transfer {
	case starting:
		consider(s.transferAsked, "STARTDT")
	case stopping:
		consider(s.transferAsked, "STOPDT")
	}
	return sent, what
}

// wakeAt makes sure that the session is serviced by t. An alarm that comes too
// early is harmless, so a busy session seldom has to move it.
func (s *session) wakeAt(t time.Time) {
	if s.conn.Err() != nil || (!s.alarmAt.IsZero() && !t.Before(s.alarmAt)) {
		return
	}
	if s.alarmAt = t; s.alarm == nil {
		s.alarm = time.AfterFunc(time.Until(t), s.ring)
	} else {
		s.alarm.Reset(time.Until(t))
	}
}

func (s *session) ring() {
	s.line.mu.Lock()
	s.alarmAt = time.Time{}
	s.line.mu.Unlock()
	s.service()
}
