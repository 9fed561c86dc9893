// Package gate is a lock whose wait can be cancelled. Unlike a sync.Mutex, it
// may be held while the fake time of testing/synctest passes.
package gate

import (
	"context"

	"golang.org/x/sync/semaphore"
)

// Gate lets one caller in at a time, in the order in which they came.
type Gate struct{ place *semaphore.Weighted }

// New returns an open gate.
func New() Gate { return Gate{semaphore.NewWeighted(1)} }

// Enter waits for the gate until ctx ends. Unless it fails, call Leave afterwards.
func (g Gate) Enter(ctx context.Context) error {
	if g.TryEnter() {
		return nil
	}
	return g.place.Acquire(ctx, 1)
}

// EnterWhile is Enter, but also gives up when life ends, as when its owner is closed.
func (g Gate) EnterWhile(ctx, life context.Context) error {
	if g.TryEnter() {
		return nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(life, cancel)()
	return g.place.Acquire(ctx, 1)
}

// Wait enters the gate, however long that takes.
func (g Gate) Wait() { _ = g.Enter(context.Background()) }

// TryEnter enters the gate if nobody is in it or waits for it.
func (g Gate) TryEnter() bool { return g.place.TryAcquire(1) }

// Leave lets the next caller in.
func (g Gate) Leave() { g.place.Release(1) }
