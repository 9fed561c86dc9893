package iec104

import (
	"context"
	"errors"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

var errOverdue = errors.New("closed so that an overdue answer cannot be taken for a later one")

// link carries one client's requests.
type link struct {
	iecapp.Pushed
	line    *Line
	timeout time.Duration
}

func (k *link) Send(ctx context.Context, call *iecapp.Call) error {
	// A connection that died before any byte left is no reason to fail.
	if s := k.line.current(); s != nil {
		if err := s.send(ctx, call); !errors.Is(err, gridpoll.ErrNotSent) {
			return err
		}
	}
	for giveUp := time.Now().Add(call.LinkWait(ctx)); ; {
		s, err := k.line.ready(ctx, giveUp, 2*k.timeout)
		if err != nil {
			return err
		}
		if err := s.send(ctx, call); !errors.Is(err, gridpoll.ErrNotSent) || !time.Now().Before(giveUp) {
			return err
		}
	}
}

// Flush ends the connection, and with it every request that was made on it.
func (k *link) Flush(ctx context.Context, _ *iecapp.Call) error {
	s := k.line.current()
	if s == nil {
		return nil
	}
	s.acknowledgeNow()
	s.conn.Break(errOverdue)
	return iecapp.Wait(ctx, s.path, s.ended, time.Time{})
}

func (k *link) Keep(ctx context.Context) {
	l := k.line
	l.mu.Lock()
	l.want(+1)
	l.mu.Unlock()
	_ = iecapp.Wait(ctx, l.path(), nil, time.Time{}) // Listen reports why it ended
	l.mu.Lock()
	l.want(-1)
	l.mu.Unlock()
}
