package reader

import (
	"context"
	"reflect"
	"slices"
	"sync"
)

// scopes derives contexts that also end when the meter is closed. The latest is
// kept between calls, so that polling under one context allocates nothing.
type scopes struct {
	mu     sync.Mutex
	open   []*scope
	latest *scope
	closed bool
}

type scope struct {
	parent context.Context // nil if == could panic on it
	ctx    context.Context
	cancel context.CancelFunc
	users  int // being the latest counts as a use
}

// enter returns the scope for a call under ctx. Call leave afterwards.
func (s *scopes) enter(ctx context.Context) *scope {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.latest == nil || s.latest.parent != ctx {
		s.drop(s.latest)
		s.latest = &scope{users: 1}
		s.latest.ctx, s.latest.cancel = context.WithCancel(ctx)
		if reflect.ValueOf(ctx).Comparable() {
			s.latest.parent = ctx
		}
		if s.open = append(s.open, s.latest); s.closed {
			s.latest.cancel()
		}
	}
	s.latest.users++
	return s.latest
}

func (s *scopes) leave(left *scope) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.drop(left)
}

func (s *scopes) drop(used *scope) {
	if used == nil {
		return
	}
	if used.users--; used.users == 0 {
		used.cancel()
		s.open = slices.DeleteFunc(s.open, func(open *scope) bool { return open == used })
	}
}

func (s *scopes) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	for _, open := range s.open {
		open.cancel()
	}
}
