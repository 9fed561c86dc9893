// Package gate is a lock whose wait can be cancelled.
package gate

import "context"

// Gate lets one caller in at a time, in the order in which they came.
type Gate chan struct{}

// New returns an open gate.
func New() Gate { return make(Gate, 1) }

// Enter waits for the gate. Unless it fails, call Leave afterwards.
func (g Gate) Enter(ctx context.Context) error {
	select {
	case g <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Leave lets the next caller in.
func (g Gate) Leave() { <-g }
