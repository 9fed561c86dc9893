package poller

import (
	"time"

	"github.com/gridpoll/gridpoll/meters"
)

// Result is the outcome of one poll of one group.
type Result struct {
	Meter string
	Group string
	// Due is the poll's place in the schedule. Start is when it began, which is
	// less than one interval later.
	Due     time.Time
	Start   time.Time
	Latency time.Duration
	// Skipped is how many polls of this group were left out just before this one,
	// because the line was busy or the meter was offline.
	Skipped uint64
	// Retries is how often this poll has failed before; see [Group.Retry]. All
	// tries of one poll have the same Due.
	Retries int
	// Readings are the handler's to keep. They are nil if Err is not.
	Readings []meters.Reading
	Err      error
}

// Status says whether a meter can be read.
type Status uint8

// The states of a meter.
const (
	Unknown Status = iota // not read yet, and not given up on
	Online
	Offline
)

// String returns "unknown", "online" or "offline".
func (s Status) String() string {
	switch s {
	case Online:
		return "online"
	case Offline:
		return "offline"
	}
	return "unknown"
}

// Health is a meter's record since it was added.
type Health struct {
	Meter  string
	Status Status
	// LastSuccess is when the latest successful poll ended, and Latency is how
	// long it took. Both are zero until there has been one.
	LastSuccess time.Time
	Latency     time.Duration
	// Err is why the latest poll failed, or nil if it did not.
	Err error

	Polls       uint64 // carried out, failed ones included
	Errors      uint64 // polls that failed
	Skipped     uint64 // the sum of Result.Skipped
	Events      uint64 // accepted by the handler
	EventErrors uint64 // times that the event stream ended with an error
}
