package dnp3

import (
	"time"

	"github.com/gridpoll/gridpoll/internal/backoff"
)

var retryPause = backoff.Doubling{First: time.Second, Max: time.Minute}

// retryTimer spaces out the attempts at something that the client does by itself.
type retryTimer struct {
	next  time.Time // no attempt before this
	pause time.Duration
}

func (b *retryTimer) isDue() bool { return b.next.IsZero() || time.Until(b.next) <= 0 }

func (b *retryTimer) hasFailed() bool { return b.pause > 0 }

func (b *retryTimer) fail() {
	b.pause = retryPause.After(b.pause)
	b.next = time.Now().Add(b.pause)
}
