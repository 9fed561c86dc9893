package poller

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// At most this many polls lag at once. To start more on a machine that has too
	// much to do would only give each a stack, and leave their order to chance.
	maxLagging = 512
	// A poll that has lagged this long waits for its meter, not for the machine.
	lagLimit    = 500 * time.Millisecond
	reviewEvery = 20 * time.Millisecond
)

// admission lets wires poll, first come first served. A poll lags once it has
// taken twice as long as its meter's best, so any number of slow or dead meters
// can be polled at once.
type admission struct {
	epoch time.Time

	mu      sync.Mutex
	workers []*worker
	excused int // workers that did not lag at the last review
	waiting []*wire
	review  *time.Timer // nil unless one is due
}

// worker is a goroutine that polls, for one wire after another.
type worker struct {
	index    int
	lagsFrom atomic.Int64 // since the epoch; zero for never
}

// enter polls for the wire, now or in its turn.
func (a *admission) enter(w *wire) {
	a.mu.Lock()
	if len(a.waiting) > 0 || !a.hasRoom() {
		a.enqueue(w)
		a.mu.Unlock()
		return
	}
	k := a.hire()
	a.mu.Unlock()
	a.work(k, w)
}

func (a *admission) work(k *worker, w *wire) {
	for w != nil {
		w = a.next(k, w, w.pollOnce(k))
	}
}

// next returns the wire whose turn it is, or nil if the worker is done.
func (a *admission) next(k *worker, last *wire, again bool) *wire {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case again && len(a.waiting) == 0:
		return last
	case again:
		a.enqueue(last)
	}
	if len(a.waiting) > 0 && len(a.workers) <= maxLagging+a.excused {
		return a.dequeue()
	}
	moved := a.workers[len(a.workers)-1]
	a.workers[k.index], moved.index = moved, k.index
	a.workers = a.workers[:len(a.workers)-1]
	a.excused = min(a.excused, len(a.workers))
	return nil
}

// expect notes a poll's start, and its meter's best time or zero.
func (a *admission) expect(k *worker, start time.Time, best time.Duration) {
	if best == 0 {
		k.lagsFrom.Store(0)
	} else {
		k.lagsFrom.Store(int64(start.Sub(a.epoch) + 2*best))
	}
}

func (a *admission) hasRoom() bool { return len(a.workers) < maxLagging+a.excused }

func (a *admission) hire() *worker {
	k := &worker{index: len(a.workers)}
	a.workers = append(a.workers, k)
	return k
}

func (a *admission) enqueue(w *wire) {
	a.waiting = append(a.waiting, w)
	if a.review == nil {
		a.review = time.AfterFunc(0, a.reviewWorkers)
	}
}

func (a *admission) dequeue() *wire {
	w := a.waiting[0]
	a.waiting[0], a.waiting = nil, a.waiting[1:]
	return w
}

// reviewWorkers makes room for each worker that does not lag.
func (a *admission) reviewWorkers() {
	a.mu.Lock()
	defer a.mu.Unlock()
	now := time.Since(a.epoch)
	a.excused = 0
	for _, k := range a.workers {
		if from := time.Duration(k.lagsFrom.Load()); from == 0 || now < from || now > from+lagLimit {
			a.excused++
		}
	}
	for len(a.waiting) > 0 && a.hasRoom() {
		go a.work(a.hire(), a.dequeue())
	}
	if len(a.waiting) > 0 {
		a.review.Reset(reviewEvery)
	} else {
		a.review = nil
	}
}
