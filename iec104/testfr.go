package iec104

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/apci"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

// This file is what follows a missing answer. A test frame shows whether the
// connection is alive and empty, which spares a healthy one from being closed.

const (
	// A station whose window stays full for this long is taken to be merely busy.
	maxCongestion = time.Minute
	// The misses that it takes to give a connection up double this often at most.
	maxDeafDoublings = 5
)

var (
	errDeaf       = errors.New("the connection is up, but requests go unanswered")
	errUntested   = fmt.Errorf("%w: the connection is silent, and has not confirmed a test frame", gridpoll.ErrTimeout)
	errBacklogged = iecapp.OverdueError("not asked: an earlier answer may still be behind the data that the station has queued")
)

// tests is a session's test frames. The line's lock guards it.
type tests struct {
	testWanted                bool      // before T3
	testAsked                 time.Time // zero unless our test frame is unanswered
	testsSent, testsConfirmed int
	testFrom                  apci.Seq // our N(R) when the latest was sent
	roomLeft                  bool     // the station did not fill its window before it confirmed that
	widest                    int      // the most frames that it has had unacknowledged

	doubted   time.Time // since when a request has gone unanswered with no frame at all
	congested time.Time // since when each test has found the window full
}

func (s *session) noteTestSent(now time.Time) {
	s.testWanted, s.testAsked, s.testFrom = false, now, s.acknowledged
	s.testsSent++
}

func (s *session) takeTestConfirmation() {
	if s.testAsked.IsZero() {
		return
	}
	s.testAsked, s.testsConfirmed = time.Time{}, s.testsSent
	s.roomLeft = s.nextReceive.Since(s.testFrom) < max(s.widest, 1)
	s.line.changed.Notify()
}

// Missed tests a connection that has been silent since a request, and gives up
// on one that ignores requests.
func (k *link) Missed(sent time.Time, evidence iecapp.Deafness) {
	l := k.line
	l.mu.Lock()
	s := l.session
	if s == nil || s.began.After(sent) {
		l.mu.Unlock()
		return
	}
	deaf := l.judge(evidence)
	if !deaf && !s.heard.After(sent) && s.doubted.IsZero() {
		s.doubted, s.testWanted = time.Now(), true
	}
	l.mu.Unlock()
	if deaf {
		s.acknowledgeNow()
		s.conn.Break(errDeaf)
	}
	s.service()
}

// judge reports whether to give the connection up. That takes little where there
// is a standby to go to, and twice as much after each round that has not helped.
func (l *Line) judge(evidence iecapp.Deafness) (deaf bool) {
	if evidence.Proven {
		l.deafened = 0
	}
	misses, limit := evidence.Misses, 1
	switch alone := len(l.paths) == 1; {
	case alone && evidence.Proven:
		misses, limit = evidence.Mute, 4
	case alone:
		misses, limit = evidence.Mute, 8
	case evidence.Proven:
		limit = 2
	}
	if deaf = misses >= limit<<min(l.deafened/len(l.paths), maxDeafDoublings); deaf {
		l.deafened++
	}
	return deaf
}

// trusted returns the session, if there is one. Unless the call is a control, it
// first waits for a doubted one to show a sign of life.
func (k *link) trusted(ctx context.Context, call *iecapp.Call) (*session, error) {
	l := k.line
	l.mu.Lock()
	defer l.mu.Unlock()
	s := l.session
	if s == nil || s.doubted.IsZero() || call.IsControl() {
		return s, nil
	}
	err := l.await(ctx, k.testDeadline(s, call), func() bool { return l.session != s || s.doubted.IsZero() })
	return l.session, err
}

// testDeadline returns how long a call waits for a test frame's confirmation.
// Callers that fail fast share one wait.
func (k *link) testDeadline(s *session, call *iecapp.Call) time.Time {
	if now := time.Now(); call.FailFast() && !s.doubted.IsZero() {
		return iecapp.Latest(s.doubted.Add(k.timeout), now.Add(k.timeout/20))
	}
	return time.Now().Add(k.timeout)
}

// await waits, with the lock held, for something that a test frame brings about.
func (l *Line) await(ctx context.Context, giveUp time.Time, done func() bool) error {
	for !done() {
		if !time.Now().Before(giveUp) {
			l.path().Count.Timeouts.Add(1)
			return errUntested
		}
		changed := l.changed.Next()
		l.mu.Unlock()
		err := iecapp.Wait(ctx, l.path(), changed, giveUp)
		l.mu.Lock()
		if err != nil {
			return err
		}
	}
	return nil
}

// Flush shows that no answer is on its way, or queued behind a full window. A
// station may confirm a test frame just ahead of the data that an acknowledgement
// has let loose, so that takes two in a row.
func (k *link) Flush(ctx context.Context, call *iecapp.Call) error {
	l := k.line
	l.mu.Lock()
	defer l.mu.Unlock()
	s := l.session
	if s == nil {
		return nil
	}
	giveUp := k.testDeadline(s, call)
	for clean := 0; clean < 2; {
		s.testWanted, s.ackBy = true, time.Now()
		s.wakeAt(s.ackBy)
		next := s.testsSent + 1
		if err := l.await(ctx, giveUp, func() bool { return l.session != s || s.testsConfirmed >= next }); err != nil || l.session != s {
			return err
		}
		if clean++; s.roomLeft {
			continue
		}
		if clean = 0; s.congested.IsZero() {
			s.congested = time.Now()
		}
		if time.Since(s.congested) > maxCongestion {
			break
		}
		if time.Until(giveUp) < k.timeout/4 {
			return errBacklogged
		}
		l.mu.Unlock()
		_ = s.path.Sleep(ctx, k.timeout/8) // if this fails, so does the next wait
		l.mu.Lock()
	}
	s.congested = time.Time{}
	return nil
}
