package meters

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"
)

// Quality is a set of reasons not to trust a value. Use a value only if its
// quality is [Good].
type Quality uint32

// Good means that nothing is known against the value.
const Good Quality = 0

// With the first three flags there is no value, and it reads NaN. The others
// come from the meter, and the value is what it sent.
const (
	Unsupported   Quality = 1 << iota // this unit has no such quantity
	NotApplicable                     // the unit's wiring or setup makes it meaningless
	Missing                           // the reply left it out
	Invalid                           // the meter marks it invalid or offline, or it cannot be scaled
	OverRange                         // clipped at the end of its range
	Stale                             // not kept up to date
	Substituted                       // forced or entered, not measured
	Blocked                           // held at its last value
	Rollover                          // a counter has wrapped
	Adjusted                          // a counter has been set or reset
)

var qualityNames = []string{
	"unsupported", "not-applicable", "missing", "invalid", "over-range",
	"stale", "substituted", "blocked", "rollover", "adjusted",
}

// String returns "good", or the flags joined by "+", as in "invalid+over-range".
func (q Quality) String() string {
	if q == Good {
		return "good"
	}
	var names []string
	for ; q != 0; q &= q - 1 {
		names = append(names, flagName(bits.TrailingZeros32(uint32(q))))
	}
	return strings.Join(names, "+")
}

func flagName(bit int) string {
	if bit < len(qualityNames) {
		return qualityNames[bit]
	}
	return fmt.Sprint("bit", bit)
}

// MarshalText returns the String form.
func (q Quality) MarshalText() ([]byte, error) { return []byte(q.String()), nil }

// UnmarshalText reads the String form.
func (q *Quality) UnmarshalText(text []byte) error {
	if string(text) == "good" {
		*q = Good
		return nil
	}
	known := make([]string, 32)
	for bit := range known {
		known[bit] = flagName(bit)
	}
	var flags Quality
	for name := range strings.SplitSeq(string(text), "+") {
		bit := slices.Index(known, name)
		if bit < 0 {
			return fmt.Errorf("unknown quality %q: use good, or any of %s joined by +", name, strings.Join(qualityNames, ", "))
		}
		flags |= 1 << bit
	}
	*q = flags
	return nil
}
