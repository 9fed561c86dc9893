package energy

import "time"

// Sample is one good reading of a counter.
type Sample struct {
	Time  time.Time `json:"time"`
	Value float64   `json:"value"`
	// Serial names the meter, if that is known. A new one is an exchange, however
	// close the readings are.
	Serial string `json:"serial,omitempty"`
}

// Counter follows one counter of one meter. The zero Counter is ready for use.
// Its JSON form holds what it has seen, without the settings, and is read by
// every later release. It is not safe for concurrent use.
type Counter struct {
	// MaxRate is the most that the circuit can take in an hour, in the counter's
	// unit. A faster rise is not consumption. Zero: 1,000 times the highest rate
	// seen.
	MaxRate float64
	// Limit is the value at which the counter goes on from zero. Zero: any round
	// decimal or binary limit that fits the readings.
	Limit float64

	seen state
}

// Add takes the next reading, and returns the marks that it settles, in order.
//
// An ordinary rise is marked at once. A fall or a leap is held back. If the
// counter comes back, the held readings were a glitch and are never marked. If
// it goes on from them, they are marked late, with their own times. A value that
// is not finite, or is out of order, is ignored.
func (c *Counter) Add(sample Sample) []Mark {
	return tracker{&c.seen, c.MaxRate, c.Limit}.add(sample)
}

// Latest returns the latest mark, and whether there is one.
func (c *Counter) Latest() (Mark, bool) { return c.seen.Last, c.seen.Started }
