package meters

import "context"

// EventSource is a meter that reports changes.
type EventSource interface {
	// Events passes the meter's events to handle, one at a time and in order,
	// until ctx ends, handle returns an error or the meter is closed, and returns
	// that cause. It carries on through line faults, which the LineStates method of
	// gridpoll.LineWatcher shows on the library's own meters.
	//
	// An event is acknowledged to the meter only after handle has returned nil, so
	// a slow handler slows the meter, and an event can arrive twice if the line
	// breaks in between. The handler may call the meter.
	Events(ctx context.Context, handle func(Event) error) error
}

// Event is something that a meter reports by itself.
type Event struct {
	Kind EventKind `json:"kind"`
	// Reading is the value of a [Change] or [Report]. For the other kinds it has
	// no point, a NaN value and the quality [Missing], and only its Time counts.
	Reading Reading `json:"reading"`
}

// EventKind says why an event was sent.
type EventKind uint8

// The kinds of event.
const (
	Change  EventKind = iota // a value has changed or crossed a threshold
	Report                   // a value sent in a cycle or a general poll
	Restart                  // the meter has restarted
	Loss                     // events were lost before this one
)

var eventKindNames = []string{"change", "report", "restart", "loss"}

// String returns "change", "report", "restart" or "loss".
func (k EventKind) String() string { return nameOf(k, eventKindNames) }

// MarshalText returns the String form.
func (k EventKind) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText reads the String form.
func (k *EventKind) UnmarshalText(text []byte) error {
	return parseName(k, "event kind", text, eventKindNames)
}
