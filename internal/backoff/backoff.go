// Package backoff spaces out attempts at something that keeps failing.
package backoff

import (
	"math/rand/v2"
	"time"
)

// Doubling is a pause that starts at First and doubles up to Max.
type Doubling struct{ First, Max time.Duration }

// After returns the pause that follows the given one. Zero means none yet.
func (d Doubling) After(pause time.Duration) time.Duration {
	return min(max(2*pause, d.First), d.Max)
}

// Nth returns the pause after n failures in a row, counted from 1.
func (d Doubling) Nth(n int) (pause time.Duration) {
	for ; n > 0 && pause < d.Max; n-- {
		pause = d.After(pause)
	}
	return pause
}

// Jitter shortens a pause by up to an eighth, so that a fleet falls out of step.
func Jitter(pause time.Duration) time.Duration { return pause - rand.N(pause/8+1) }
