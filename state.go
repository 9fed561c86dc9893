package gridpoll

import (
	"context"
	"fmt"
	"iter"
	"time"
)

// LineStatus says whether a device can be reached.
type LineStatus uint8

// The statuses of a line, and of a device on it.
const (
	LineUnused   LineStatus = iota // no attempt to connect has ended yet
	LineUp                         // connected, and the device is not known to be silent
	LineDown                       // the line could not be opened, broke, or was closed
	DeviceSilent                   // connected, but the device left its latest call unanswered
)

// String returns "unused", "up", "down" or "silent".
func (s LineStatus) String() string {
	if names := [...]string{"unused", "up", "down", "silent"}; int(s) < len(names) {
		return names[s]
	}
	return fmt.Sprintf("LineStatus(%d)", uint8(s))
}

// LineState is what the latest traffic showed of the way to a device.
type LineState struct {
	Status LineStatus
	// Since is when Status last changed.
	Since time.Time
	// Cause matches [ErrDisconnected] or [ErrClosed] for [LineDown], and
	// [ErrTimeout] for [DeviceSilent]. Otherwise it is nil.
	Cause error
}

// String gives the status, and the cause if there is one.
func (s LineState) String() string {
	if s.Cause == nil {
		return s.Status.String()
	}
	return fmt.Sprintf("%v (%v)", s.Status, s.Cause)
}

// LineWatcher is a client or a meter that tells the state of its line. Neither
// method does I/O, so a fault shows only once a call or a listener has met it.
type LineWatcher interface {
	// LineState returns the present state.
	LineState() LineState
	// LineStates yields the present state, and then each change of status, until
	// ctx ends or the line is closed. A slow loop holds nothing up: if it falls
	// more than 16 changes behind, it misses the oldest.
	LineStates(ctx context.Context) iter.Seq[LineState]
}
