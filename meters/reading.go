package meters

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Point is a place in a meter that carries a quantity.
type Point struct {
	Quantity Quantity `json:"quantity"`
	Address  string   `json:"address"` // native, such as "AI:3"; empty if the unit lacks the quantity
	Unit     Unit     `json:"unit"`
}

// Reading is a point's value. Its JSON form is a stable format, described in
// docs/reference/formats.md.
type Reading struct {
	Point
	Value   float64 // in Unit
	Quality Quality
	// Time is the meter's own time stamp if Stamp is [ValidStamp], such as when a
	// maximum occurred. Otherwise it is when the value arrived.
	Time  time.Time
	Stamp Stamp
	// Raw is the number as the meter sent it, before scaling; NaN if it sent none.
	Raw float64
}

// String returns, for example, "voltage.l1n 230.1 V". A quality other than good
// follows in brackets.
func (r Reading) String() string {
	text := strings.TrimSpace(fmt.Sprintf("%s %.15g %s", r.Quantity, r.Value, r.Unit))
	if r.Quality != Good {
		text += " (" + r.Quality.String() + ")"
	}
	return text
}

// Stamp says whether a meter gave the time of a value.
type Stamp uint8

// The states of a time stamp.
const (
	NoStamp      Stamp = iota // the meter sent no time
	ValidStamp                // the time is the meter's
	InvalidStamp              // the meter sent an impossible time, or one that it does not vouch for
)

var stampNames = []string{"none", "valid", "invalid"}

// String returns "none", "valid" or "invalid".
func (s Stamp) String() string { return nameOf(s, stampNames) }

// MarshalText returns the String form.
func (s Stamp) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads the String form.
func (s *Stamp) UnmarshalText(text []byte) error { return parseName(s, "stamp", text, stampNames) }

func nameOf[E ~uint8](value E, names []string) string {
	if int(value) < len(names) {
		return names[value]
	}
	return fmt.Sprint(uint8(value))
}

func parseName[E ~uint8](value *E, what string, text []byte, names []string) error {
	i := slices.Index(names, string(text))
	if i < 0 {
		return fmt.Errorf("unknown %s %q: use one of %s", what, text, strings.Join(names, ", "))
	}
	*value = E(i)
	return nil
}
