package dnp3

import "time"

// The pause after a failure doubles from the first value to the second.
const (
	minBackoff = time.Second
	maxBackoff = time.Minute
)

// backoff spaces out the attempts at something that the client does by itself.
type backoff struct {
	next  time.Time // no attempt before this
	pause time.Duration
}

func (b *backoff) isDue() bool { return b.next.IsZero() || time.Until(b.next) <= 0 }

func (b *backoff) hasFailed() bool { return b.pause > 0 }

func (b *backoff) fail() {
	b.pause = min(max(2*b.pause, minBackoff), maxBackoff)
	b.next = time.Now().Add(b.pause)
}
