package iec104

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/backoff"
	"github.com/gridpoll/gridpoll/internal/iecapp"
	"github.com/gridpoll/gridpoll/internal/line"
)

// A failed dial has its own back-off. This one is for a peer that talks and then
// ends the connection, or breaks the protocol, before it has been of any use.
var sessionPause = backoff.Doubling{First: 20 * time.Millisecond, Max: 2 * time.Second}

// Some stations ignore what comes soon after a connect, and STARTDT is sent only
// once. So when two in a row have gone unconfirmed, the next is put off for as long
// as the last was awaited, up to this.
const maxStartDelay = 10 * time.Second

var errStopped = fmt.Errorf("%w: data transfer has been stopped", gridpoll.ErrDisconnected)

// path is one endpoint. The line's lock guards its plain fields.
type path struct {
	*line.Line
	session *session
	running bool          // a goroutine is connecting or reading
	pause   time.Duration // before the next connection
	ignored bool          // the latest connection's STARTDT was not confirmed
	delay   time.Duration // between the next connect and its STARTDT
	summons iecapp.Signal // a caller wants the link
}

// ready waits for a session that can send an I frame. One that has not confirmed
// STARTDT within patience is replaced.
func (l *Line) ready(ctx context.Context, giveUp time.Time, patience time.Duration) (*session, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.session.canSend() {
		return l.session, nil
	}
	l.callers++
	defer func() { l.callers-- }()
	l.supply()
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
		return errStopped
	case l.mux.Full() != nil:
		return iecapp.ErrHandlerBehind
	case l.session != nil && l.session.transfer == started:
		return fmt.Errorf("%w: the station has not acknowledged %d frames", gridpoll.ErrTimeout, l.config.K)
	case l.failure != nil:
		return l.failure
	case l.session != nil:
		return fmt.Errorf("%w: STARTDT is not confirmed", gridpoll.ErrTimeout)
	}
	return fmt.Errorf("%w: still connecting: %w", gridpoll.ErrDisconnected, gridpoll.ErrTimeout)
}

// supply opens the connections that are wanted, with the lock held. Each has a
// goroutine of its own, so that no caller's deadline cuts it short for the rest.
func (l *Line) supply() {
	wanted := l.callers+l.listeners > 0
	l.used = l.used || wanted
	for _, p := range l.paths {
		// A station that dials in expects its test frames to be answered.
		kept := l.used && (l.config.KeepStandby || p.Endpoint().Scheme == line.Listen)
		if !p.running && (kept || (wanted && l.isActive(p))) && p.Life().Err() == nil {
			p.running = true
			go l.connect(p, p.pause, p.delay)
		}
		if l.callers > 0 {
			p.summons.Notify()
		}
	}
}

func (l *Line) isActive(p *path) bool { return l.paths[l.active.Load()] == p }

func (l *Line) connect(p *path, pause, delay time.Duration) {
	_ = p.Sleep(p.Life(), pause) // if the line is closed, Connect says so
	l.awaitHandlers(p)
	conn, err := p.Connect(p.Life())
	if err != nil {
		l.lost(p, err)
		return
	}
	_ = p.Sleep(p.Life(), delay) // if the line is closed, the session ends at once
	l.mu.Lock()
	defer l.mu.Unlock()
	if p.session = newSession(l, p, conn); l.isActive(p) {
		l.session = p.session
	}
	go p.session.run() // on a fresh stack: dialling has grown this one
}

// awaitHandlers puts a connection off while [iecapp.Mux.Behind], unless a call needs it.
func (l *Line) awaitHandlers(p *path) {
	for p.Life().Err() == nil {
		l.mu.Lock()
		behind, summoned, needed := l.mux.Behind(), p.summons.Next(), l.callers > 0
		l.mu.Unlock()
		if behind == nil || needed {
			return
		}
		select {
		case <-behind:
		case <-summoned:
		case <-p.Life().Done():
		}
	}
}

// lost records the end of a connection, or of an attempt at one.
func (l *Line) lost(p *path, cause error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if s := p.session; s != nil && !s.served && time.Since(s.began) < sessionPause.Max {
		p.pause = sessionPause.After(p.pause)
	} else {
		p.pause = 0
	}
	ignored := p.session != nil && p.session.transfer == starting && errors.Is(cause, gridpoll.ErrTimeout)
	if p.delay = 0; ignored && p.ignored {
		p.delay = min(time.Since(p.session.transferAsked), maxStartDelay)
	}
	p.ignored = ignored
	p.session, p.running = nil, false
	if l.isActive(p) {
		l.session, l.failure = nil, cause
		if l.mux.Proven() && !errors.Is(cause, errDeaf) {
			l.deafened = 0
		}
		if l.mux.Down(cause); !line.ClosedIdle(cause) {
			l.failOver()
		}
		l.changed.Notify()
	}
	l.supply()
}

// failOver moves on to the next endpoint that has a connection, or else to the next.
func (l *Line) failOver() {
	n, from := len(l.paths), int(l.active.Load())
	to := (from + 1) % n
	for step := n - 1; step > 0; step-- {
		if i := (from + step) % n; l.paths[i].session != nil {
			to = i
		}
	}
	l.active.Store(int32(to))
	if l.session = l.paths[to].session; l.session != nil {
		l.session.wakeAt(time.Now()) // to send STARTDT
	}
}
