package sunspec

import (
	"math"
	"sync"
	"sync/atomic"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/sunspecmap"
)

// history is what one unit's earlier answers have shown.
type history struct {
	lowWordFirst atomic.Bool // in floats, against the standard

	mu      sync.Mutex
	unit    device
	counted map[meters.Quantity]bool // the energies that have been above zero
}

// follow forgets all if another unit has taken the place.
func (h *history) follow(l link) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.unit.isSameUnit(l.device) {
		h.unit, h.counted = l.device, nil
		h.lowWordFirst.Store(false)
	}
}

// judgeCount doubts an energy of zero. Devices send one while they start, and whoever
// takes differences would then count the whole register a second time.
func (h *history) judgeCount(p *sunspecmap.Point, v value) value {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case v.scaled != 0 && h.counted == nil:
		h.counted = map[meters.Quantity]bool{p.Quantity: true}
	case v.scaled != 0:
		h.counted[p.Quantity] = true
	case h.counted[p.Quantity]:
		v.quality = meters.Invalid
	case p.ZeroIsAbsent:
		return noValue(v.raw, meters.Unsupported)
	}
	return v
}

// noteFrequency learns the order of words from a float that is a mains frequency in
// one order, and no frequency at all in the other.
func (h *history) noteFrequency(n uint32) {
	shows := func(right, wrong uint32) bool {
		mains, other := math.Float32frombits(right), math.Float32frombits(wrong)
		return mains >= 40 && mains <= 70 && !(other >= 0.01 && other <= 1000)
	}
	switch {
	case shows(n, swapWords(n)):
		h.lowWordFirst.Store(false)
	case shows(swapWords(n), n):
		h.lowWordFirst.Store(true)
	}
}
