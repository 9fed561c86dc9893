package publish

import (
	"context"
	"slices"
	"sync"
)

// message is a poll on its way to JetStream.
type message struct {
	subject, id string
	data        []byte
	readings    int
}

func (m message) size() int {
	const overhead = 64
	return overhead + len(m.subject) + len(m.id) + cap(m.data)
}

// queue holds messages up to a size, and drops the oldest to make room. The size
// counts the batch that the one sender has taken and not yet settled.
type queue struct {
	limit int
	wake  chan struct{}

	mu      sync.Mutex
	waiting []message
	counts  Stats
	closed  bool
}

func newQueue(limit int) *queue { return &queue{limit: limit, wake: make(chan struct{}, 1)} }

func (q *queue) push(m message) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting = append(q.waiting, m)
	q.counts.QueuedBytes += m.size()
	for q.counts.QueuedBytes > q.limit && len(q.waiting) > 0 {
		q.forget(q.shift(), &q.counts.Dropped)
	}
	q.signal()
}

func (q *queue) shift() message {
	m := q.waiting[0]
	q.waiting[0] = message{}
	q.waiting = q.waiting[1:]
	return m
}

func (q *queue) forget(m message, counter *uint64) {
	q.counts.QueuedBytes -= m.size()
	*counter += uint64(m.readings)
}

func (q *queue) signal() {
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

// take waits for messages, and returns up to n. It returns none once ctx has
// ended, or the queue is closed and empty.
func (q *queue) take(ctx context.Context, n int) (batch []message) {
	for ctx.Err() == nil {
		q.mu.Lock()
		for len(batch) < n && len(q.waiting) > 0 {
			batch = append(batch, q.shift())
		}
		closed := q.closed
		q.mu.Unlock()
		if len(batch) > 0 || closed {
			break
		}
		select {
		case <-q.wake:
		case <-ctx.Done():
		}
	}
	return batch
}

// settle accounts for a batch. Those to try again go back to the front.
func (q *queue) settle(stored, dropped, again []message) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, m := range stored {
		q.forget(m, &q.counts.Stored)
	}
	for _, m := range dropped {
		q.forget(m, &q.counts.Dropped)
	}
	q.waiting = slices.Insert(q.waiting, 0, again...)
}

func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.signal()
}

// dropAll returns how many readings it dropped.
func (q *queue) dropAll() uint64 {
	q.mu.Lock()
	defer q.mu.Unlock()
	before := q.counts.Dropped
	for len(q.waiting) > 0 {
		q.forget(q.shift(), &q.counts.Dropped)
	}
	return q.counts.Dropped - before
}

func (q *queue) stats() Stats {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.counts
}
