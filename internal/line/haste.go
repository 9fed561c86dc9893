package line

import (
	"context"
	"sync/atomic"
)

// Haste marks the model check before a control. Its reads ask for a constant that
// the caller verifies, so they need not wait until a late reply is ruled out: that
// to the same read is as good, and that to another fails the check.
type Haste struct{ doubted atomic.Bool }

type hasteKey struct{}

// Hasty returns a context for such reads. If the check then fails and a reply was
// doubted, it must be made again without haste.
func Hasty(ctx context.Context) (context.Context, *Haste) {
	h := new(Haste)
	return context.WithValue(ctx, hasteKey{}, h), h
}

// HasteOf returns nil unless ctx came from [Hasty].
func HasteOf(ctx context.Context) *Haste {
	h, _ := ctx.Value(hasteKey{}).(*Haste)
	return h
}

// Doubt records that a reply may have been another request's.
func (h *Haste) Doubt() { h.doubted.Store(true) }

// Doubted reports whether Doubt was called. It is false for nil.
func (h *Haste) Doubted() bool { return h != nil && h.doubted.Load() }
