package line

import (
	"context"
	"errors"
)

// ErrNotPermitted is why a frame under a [Permitted] context was not sent.
var ErrNotPermitted = errors.New("the right to use the line has lapsed")

type permitKey struct{}

// Permitted has permit asked just before each frame is written under ctx. A
// process that was stopped past its lease wakes before the timer that would
// cancel ctx has run. permit must not block.
func Permitted(ctx context.Context, permit func() bool) context.Context {
	return context.WithValue(ctx, permitKey{}, permit)
}

func checkPermit(ctx context.Context) error {
	if permit, ok := ctx.Value(permitKey{}).(func() bool); ok && !permit() {
		return ErrNotPermitted
	}
	return nil
}
