package pm130

import (
	"sync"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// history remembers when the setup was found changed. Events wait in queues, so
// one that had arrived by then may have been made under either setup.
type history struct {
	mu                 sync.Mutex
	last               *setup
	generation         uint64 // of the client, when last was loaded
	rescaled, remapped change
}

// change is a change of setup, or a restart.
type change struct {
	found      time.Time
	generation uint64 // that brought it; zero if it came within one
}

// mayFollow reports whether the change may be later than an event. It is not if
// it was found on the heels of the restart that the event follows.
func (c change) mayFollow(arrived time.Time, restart change) bool {
	withRestart := c.generation == restart.generation && c.found.Sub(restart.found) < reader.DefaultSetupInterval
	return !arrived.After(c.found) && !withRestart
}

func (h *history) record(s *setup, generation uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	last, now := h.last, change{found: time.Now()}
	if generation != h.generation {
		now.generation = generation
	}
	h.last, h.generation = s, generation
	if last == nil {
		return
	}
	if last.Scaling != s.Scaling {
		h.rescaled = now
	}
	if last.classes != s.classes || last.hasAliases && s.hasAliases && last.aliases != s.aliases {
		h.remapped = now
	}
}

// recordRemap notes a write to the point map, which a load need not have read.
func (h *history) recordRemap() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.remapped = change{found: time.Now()}
}

// doubts reports whether an object may predate a change that matters to it.
// Restart is the last end of initialization before it, if any.
func (h *history) doubts(o *asdu.Object, arrived time.Time, restart change) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return pm130map.Measured.Takes(o.Type) && h.rescaled.mayFollow(arrived, restart) ||
		o.Address <= pm130map.LastMapped && h.remapped.mayFollow(arrived, restart)
}
