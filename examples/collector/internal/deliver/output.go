// Package deliver takes records to any number of outputs, each at its own
// pace. An output only writes: the [Hub] keeps its place, tries again, and
// watches its health.
//
// With a store, each output reads from its own position there. Without one,
// polls wait in a bounded queue for each output, and events in their meters.
package deliver

import (
	"context"
	"errors"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
)

// Output is somewhere that records go.
type Output interface {
	// Write delivers records in order, and returns how many from the front have
	// safely arrived: at least one, or else an error. The rest are offered again.
	// It returns promptly once ctx ends.
	//
	// A batch is of one kind. A batch of polls and one of events can be under way
	// at the same time.
	Write(ctx context.Context, batch []record.Record) (done int, err error)
	// Close follows the last Write. Its context ends when it must give up.
	Close(ctx context.Context)
}

// Errors that Write wraps to say more than "try again".
var (
	// ErrUnfit means that the output will not take the first record that is not
	// done, as when it is too large. A poll is dropped unless a store keeps it.
	ErrUnfit = errors.New("the record is refused")
	// ErrBroken means that the output has failed for good. It stops the collector.
	ErrBroken = errors.New("the output is lost")
)
