package energy

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
)

// Mark is a reading that a [Counter] believes.
type Mark struct {
	Time time.Time `json:"time"`
	// Register is the meter's reading, guarded: after a step back it stays at its
	// highest value until the meter has caught up.
	Register float64 `json:"register"`
	// Total is the known consumption since the first reading. It never falls.
	Total float64 `json:"total"`
	// Change is what happened since the mark before.
	Change Change `json:"change"`
}

// Change is what a counter did between two marks. The numbers are fixed, so
// they may be stored.
type Change uint8

// What a counter can do.
const (
	Counted  Change = iota // it counted up, or stood still
	RollOver               // it passed its limit and went on from zero
	First                  // there is no earlier mark, or our clock was set back since
	StepBack               // it lost a little, as after a power cut
	Reset                  // it began again at zero
	Exchange               // it is another meter, or was set to another value
	Return                 // it is back where it was before a long glitch
)

var changeNames = []string{"counted", "roll-over", "first", "step-back", "reset", "exchange", "return"}

// Complete reports whether all consumption across the change is known.
func (c Change) Complete() bool { return c == Counted || c == RollOver }

// String returns a word such as "roll-over".
func (c Change) String() string { return nameOf(c, changeNames) }

// MarshalText returns the String form.
func (c Change) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText reads the String form.
func (c *Change) UnmarshalText(text []byte) error { return parseName(c, text, changeNames) }

func nameOf[E ~uint8](value E, names []string) string {
	if int(value) < len(names) {
		return names[value]
	}
	return fmt.Sprint(uint8(value))
}

func parseName[E ~uint8](value *E, text []byte, names []string) error {
	i := slices.Index(names, string(text))
	if i < 0 {
		return fail.Invalid("energy: %q is none of %s", text, strings.Join(names, ", "))
	}
	*value = E(i)
	return nil
}
