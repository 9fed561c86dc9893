package iec104

import (
	"context"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

// When data transfer starts, a station sends what the last connection has left
// unsent or unacknowledged. An answer among that would pass for the answer to a
// new request, so the request waits until the station has been quiet.
const (
	settleQuiet = 50 * time.Millisecond // beyond the round trip of STARTDT
	maxSettle   = time.Second
	// A station that is switching over may confirm a selection as its last act. This
	// pause lets the end of its connection arrive, so that the execute is not sent.
	switchover = 10 * time.Millisecond
)

// settle holds a request back around a change of session. Its errors are as for
// [session.send].
func (k *link) settle(ctx context.Context, s *session, call *iecapp.Call) error {
	l := k.line
	if call.Bound() && call.IsControl() && len(l.paths) > 1 {
		return l.path().Sleep(ctx, switchover)
	}
	if !call.Mistakable() {
		return nil
	}
	limit := min(maxSettle, k.timeout/4)
	if deadline, ok := ctx.Deadline(); ok {
		limit = min(limit, time.Until(deadline)/2)
	}
	for {
		l.mu.Lock()
		if !s.canSend() {
			l.mu.Unlock()
			return gridpoll.ErrNotSent
		}
		quiet := settleQuiet + s.startedAt.Sub(s.transferAsked)
		wait := time.Until(iecapp.Earliest(iecapp.Latest(s.startedAt, s.dataAt).Add(quiet), s.startedAt.Add(limit)))
		l.mu.Unlock()
		if wait <= 0 {
			return nil
		}
		if err := l.path().Sleep(ctx, wait); err != nil {
			return err
		}
	}
}
