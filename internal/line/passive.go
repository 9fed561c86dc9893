package line

import "context"

type passiveKey struct{}

// Passive makes the calls under ctx send only what their caller asks for. A DNP3
// read then leaves the restart indication set. It is for looking at another
// master's devices.
func Passive(ctx context.Context) context.Context { return context.WithValue(ctx, passiveKey{}, true) }

// IsPassive reports whether ctx came from [Passive].
func IsPassive(ctx context.Context) bool { return ctx.Value(passiveKey{}) != nil }
