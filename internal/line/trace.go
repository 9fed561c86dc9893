package line

import (
	"context"
	"fmt"
	"log/slog"
	"time"
)

// Devices mirror a password in their confirmation, which may be late, so
// received bytes stay out of the trace for this long after one was sent.
const concealFor = time.Minute

type secretKey struct{}

// Secret marks the frames written under ctx as carrying a password. The trace
// gives only their length, and that of the bytes received soon after.
func Secret(ctx context.Context) context.Context {
	return context.WithValue(ctx, secretKey{}, true)
}

// IsSecret reports whether ctx came from [Secret].
func IsSecret(ctx context.Context) bool { return ctx.Value(secretKey{}) != nil }

func (c *Conn) traceSent(ctx context.Context, frame []byte) {
	if c.line.config.Logger == nil {
		return
	}
	secret := IsSecret(ctx)
	if secret {
		c.line.concealUntil.Store(new(time.Now().Add(concealFor)))
	}
	c.line.trace("sent", frame, secret)
}

func (c *Conn) traceReceived(what string, received []byte) {
	if c.line.config.Logger != nil {
		until := c.line.concealUntil.Load()
		c.line.trace(what, received, until != nil && time.Until(*until) > 0)
	}
}

func (l *Line) trace(what string, frame []byte, secret bool) {
	switch {
	case !l.config.Logger.Enabled(l.life, slog.LevelDebug):
	case secret:
		l.Log(slog.LevelDebug, what, slog.Int("concealed", len(frame)))
	default:
		l.Log(slog.LevelDebug, what, slog.String("bytes", fmt.Sprintf("% x", frame)))
	}
}

// note logs a change of the connection's state.
func (l *Line) note(what string, cause error) {
	if cause == nil {
		l.Log(slog.LevelInfo, what)
		return
	}
	l.Log(slog.LevelWarn, what, slog.String("cause", cause.Error()))
}

// Log writes to the line's logger, if it has one.
func (l *Line) Log(level slog.Level, message string, attrs ...slog.Attr) {
	if l.config.Logger == nil {
		return
	}
	named := []slog.Attr{slog.String("protocol", l.config.Protocol), slog.String("endpoint", l.name)}
	l.config.Logger.LogAttrs(l.life, level, message, append(named, attrs...)...)
}
