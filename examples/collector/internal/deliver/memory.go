package deliver

import (
	"slices"
	"sync"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/examples/collector/internal/wake"
)

// pollQueue is the backlog of polls without a store.
type pollQueue struct {
	grown wake.Signal

	mu      sync.Mutex
	queue   record.Queue
	dropped uint64
}

func (q *pollQueue) push(r record.Record) {
	defer q.grown.Notify()
	q.mu.Lock()
	defer q.mu.Unlock()
	q.dropped += uint64(q.queue.Push(r))
}

func (q *pollQueue) Grown() <-chan struct{} { return q.grown.Next() }

func (q *pollQueue) Take(n int) ([]record.Record, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.queue.Take(n), nil
}

func (q *pollQueue) Settle(n int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.queue.Settle(n)
}

func (q *pollQueue) Waiting() (records, bytes int, dropped uint64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.queue.Len(), q.queue.Bytes(), q.dropped
}

// eventQueue is the backlog of events without a store. It needs no limit, since a
// meter's next event waits for the receipt of the one before.
type eventQueue struct {
	grown wake.Signal

	mu       sync.Mutex
	events   []record.Record
	receipts []chan struct{}
}

// push returns a channel that is closed once the event is delivered.
func (q *eventQueue) push(r record.Record) <-chan struct{} {
	defer q.grown.Notify()
	q.mu.Lock()
	defer q.mu.Unlock()
	receipt := make(chan struct{})
	q.events, q.receipts = append(q.events, r), append(q.receipts, receipt)
	return receipt
}

func (q *eventQueue) Grown() <-chan struct{} { return q.grown.Next() }

func (q *eventQueue) Take(n int) ([]record.Record, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return slices.Clone(q.events[:min(n, len(q.events))]), nil
}

func (q *eventQueue) Settle(n int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, receipt := range q.receipts[:n] {
		close(receipt)
	}
	q.events, q.receipts = q.events[n:], q.receipts[n:]
}

func (q *eventQueue) Waiting() (records, bytes int, dropped uint64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.events), 0, 0
}
