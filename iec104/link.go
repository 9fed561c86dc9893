package iec104

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

var errEndedFirst = fmt.Errorf("%w: the connection ended before the request could leave", gridpoll.ErrDisconnected)

// link carries one client's requests.
type link struct {
	iecapp.Pushed
	line    *Line
	timeout time.Duration
}

func (k *link) Send(ctx context.Context, call *iecapp.Call) error {
	// A connection that died before any byte left is no reason to fail.
	s, err := k.trusted(ctx, call)
	if err != nil {
		return err
	}
	if s != nil {
		if err := k.sendOn(ctx, s, call); !errors.Is(err, gridpoll.ErrNotSent) {
			return err
		}
	}
	for giveUp := time.Now().Add(call.LinkWait(ctx)).Add(k.line.path().Endpoint().Warmup); ; {
		if err := call.Outlived(); err != nil {
			return err
		}
		s, err := k.line.ready(ctx, giveUp, 2*k.timeout)
		if err != nil {
			return err
		}
		if err := k.sendOn(ctx, s, call); !errors.Is(err, gridpoll.ErrNotSent) {
			return err
		}
		if !time.Now().Before(giveUp) {
			return errEndedFirst
		}
	}
}

func (k *link) sendOn(ctx context.Context, s *session, call *iecapp.Call) error {
	if err := k.settle(ctx, s, call); err != nil {
		return err
	}
	return s.send(ctx, call)
}

func (k *link) Keep(ctx context.Context) {
	l := k.line
	for _, p := range l.paths {
		defer p.Hold()()
	}
	l.mu.Lock()
	l.listeners++
	l.supply()
	l.mu.Unlock()
	_ = iecapp.Wait(ctx, l.path(), nil, time.Time{}) // Listen reports why it ended
	l.mu.Lock()
	l.listeners--
	l.mu.Unlock()
}
