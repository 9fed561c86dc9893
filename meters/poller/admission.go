package poller

import (
	"runtime"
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
	// The machine counts as strained for a while after many polls have lagged. Room is
	// then made in small steps, since each poll takes a while to show that it lags too.
	strainLasts  = time.Second
	strainedStep = 32
)

// admission lets wires poll, first come first served. A poll lags once it has
// taken longer than its job's pace allows, so any number of slow or dead meters
// can be polled at once.
type admission struct {
	epoch         time.Time
	strainedUntil atomic.Int64 // since the epoch

	mu      sync.Mutex
	workers []*worker
	excused int // workers that did not lag at the last review
	waiting []*wire
	review  *time.Timer // nil unless one is due
	first   pace        // of all meters' first polls, which have none of their own to go by
}

// pace is how quickly a job's polls have been done since its last failure.
type pace struct {
	best    time.Duration // zero if none has
	trusted bool          // one of them ended while the machine kept up
}

func (p *pace) note(latency time.Duration, strained bool) {
	if p.best == 0 || latency < p.best {
		p.best = latency
	}
	p.trusted = p.trusted || !strained
}

// allows returns how long a poll may take before it lags, or zero for any time.
// A best from a strained machine is mostly queueing. To allow twice that would admit
// more polls, which would lengthen the queue, and so the next job's best.
func (p *pace) allows() time.Duration {
	if p.trusted {
		return 2 * p.best
	}
	return p.best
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
	growStack()
	for w != nil {
		w = a.next(k, w, w.pollOnce(k))
	}
}

// growStack gives a new goroutine the stack that a poll needs. That costs little
// while it is empty; in mid-poll it would double three times, moving every frame.
//
//go:noinline
func growStack() {
	var frame [8 << 10]byte
	runtime.KeepAlive(&frame)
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

// expect notes a poll's start, and how long it may take.
func (a *admission) expect(k *worker, start time.Time, allowed time.Duration) {
	if allowed == 0 {
		k.lagsFrom.Store(0)
	} else {
		k.lagsFrom.Store(int64(start.Sub(a.epoch) + allowed))
	}
}

func (a *admission) noteFirst(latency time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.first.note(latency, a.isStrained())
}

func (a *admission) firstAllows() time.Duration {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.first.allows()
}

func (a *admission) hasRoom() bool { return len(a.workers) < maxLagging+a.excused }

func (a *admission) isStrained() bool {
	return time.Since(a.epoch) < time.Duration(a.strainedUntil.Load())
}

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
	now, excused := time.Since(a.epoch), 0
	for _, k := range a.workers {
		if from := time.Duration(k.lagsFrom.Load()); from == 0 || now < from || now > from+lagLimit {
			excused++
		}
	}
	if len(a.workers)-excused >= maxLagging/2 {
		a.strainedUntil.Store(int64(now + strainLasts))
	}
	if a.isStrained() {
		excused = min(excused, a.excused+strainedStep)
	}
	a.excused = excused
	for len(a.waiting) > 0 && a.hasRoom() {
		go a.work(a.hire(), a.dequeue())
	}
	if len(a.waiting) > 0 {
		a.review.Reset(reviewEvery)
	} else {
		a.review = nil
	}
}
