package iec104

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/backoff"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

// A failed dial has its own back-off. This one is for a peer that talks and then
// ends the connection, or breaks the protocol, before it has been of any use.
var sessionPause = backoff.Doubling{First: 20 * time.Millisecond, Max: 2 * time.Second}

// ready waits for a session that can send an I frame. One that has not confirmed
// STARTDT within patience is replaced.
func (l *Line) ready(ctx context.Context, giveUp time.Time, patience time.Duration) (*session, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.session.canSend() {
		return l.session, nil
	}
	l.want(+1)
	defer l.want(-1)
	for !l.session.canSend() {
		if !time.Now().Before(giveUp) {
			return nil, l.obstacle()
		}
		changed, until := l.changed.Next(), iecapp.Earliest(giveUp, l.hurry(patience))
		l.mu.Unlock()
		err := iecapp.Wait(ctx, l.path(), changed, until)
		l.mu.Lock()
		if err != nil && l.failure != nil && !errors.Is(err, gridpoll.ErrClosed) {
			return nil, fmt.Errorf("%w (%w)", err, l.failure)
		}
		if err != nil {
			return nil, err
		}
	}
	return l.session, nil
}

// hurry ends a connection whose STARTDT is overdue, which would else fail every
// call until T1. It returns when to look again. The patience doubles with each
// such connection, so that a station that is merely slow gets its time.
func (l *Line) hurry(patience time.Duration) (again time.Time) {
	s, now := l.session, time.Now()
	patience = backoff.Doubling{First: patience, Max: l.config.T1}.Nth(l.hurried + 1)
	switch {
	case patience >= l.config.T1:
		return time.Time{}
	case s == nil || s.transfer != starting || s.conn.Err() != nil:
		return now.Add(patience)
	case now.Sub(s.transferAsked) < patience:
		return s.transferAsked.Add(patience)
	}
	l.hurried++
	s.conn.Break(fmt.Errorf("%w: STARTDT is not confirmed", gridpoll.ErrTimeout))
	return time.Time{}
}

// obstacle says why nothing can be sent.
func (l *Line) obstacle() error {
	switch {
	case l.stopped:
		return fmt.Errorf("%w: data transfer has been stopped", gridpoll.ErrDisconnected)
	case l.session != nil && l.session.transfer == started:
		return fmt.Errorf("%w: the station has not acknowledged %d frames", gridpoll.ErrTimeout, l.config.K)
	case l.failure != nil:
		return l.failure
	case l.session != nil:
		return fmt.Errorf("%w: STARTDT is not confirmed", gridpoll.ErrTimeout)
	}
	return fmt.Errorf("%w: still connecting: %w", gridpoll.ErrDisconnected, gridpoll.ErrTimeout)
}

// want changes the demand for the link, with the lock held. Connecting has a
// goroutine of its own, so that no caller's deadline cuts it short for the rest.
func (l *Line) want(change int) {
	l.demand += change
	if l.demand > 0 && !l.running && l.path().Life().Err() == nil {
		l.running = true
		go l.connect(l.pause)
	}
}

func (l *Line) connect(pause time.Duration) {
	path := l.path()
	_ = path.Sleep(path.Life(), pause) // if the line is closed, Connect says so
	conn, err := path.Connect(path.Life())
	if err != nil {
		l.lost(err)
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.session = newSession(l, path, conn)
	go l.session.run() // on a fresh stack: dialling has grown this one
}

// lost moves on to the next endpoint, and connects again if anyone is waiting.
func (l *Line) lost(cause error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.mux.Down(cause)
	if !errors.Is(cause, errOverdue) {
		l.active.Store((l.active.Load() + 1) % int32(len(l.paths)))
	}
	if s := l.session; s != nil && !s.served && time.Since(s.began) < sessionPause.Max {
		l.pause = sessionPause.After(l.pause)
	} else {
		l.pause = 0
	}
	l.session, l.running, l.failure = nil, false, cause
	l.changed.Notify()
	l.want(0)
}
