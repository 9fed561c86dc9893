package pm130

import (
	"sync"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/meters/internal/pm130map"
)

// history remembers when the setup was found changed. Events wait in queues, so
// one that had arrived by then may have been made under either setup.
type history struct {
	mu                 sync.Mutex
	last               *setup
	rescaled, remapped time.Time
}

func (h *history) record(s *setup) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.last != nil && h.last.Scaling != s.Scaling {
		h.rescaled = time.Now()
	}
	if h.last != nil && h.last.hasAliases && s.hasAliases && h.last.aliases != s.aliases {
		h.remapped = time.Now()
	}
	h.last = s
}

// doubts reports whether an object may predate a change that matters to it.
func (h *history) doubts(o *asdu.Object, arrived time.Time) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return !arrived.After(h.rescaled) && pm130map.Measured.Takes(o.Type) ||
		!arrived.After(h.remapped) && o.Address <= pm130map.LastMapped
}
