package dnp3

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// Point is a present value or an event.
type Point struct {
	Type  Type
	Index uint16
	// Value is exact for every variation. A binary state is 0 or 1.
	Value float64
	// Time is zero unless TimeQuality is TimeSynchronized or TimeUnsynchronized.
	Time time.Time
	// Octets holds an octet string, or the fields of an object that have no
	// other place here, as they were on the wire.
	Octets string
	// Variation is the format that carried the point.
	Variation Variation
	// Flags is Online for a variation that has none.
	Flags       Flags
	TimeQuality TimeQuality
	// Status is the result of a command, in a BinaryCommand or AnalogCommand.
	Status Status
}

// Good reports whether the point is online with no flag against its value. A
// counter's Rollover flag does not count against it. A NaN or an infinity is never
// good, and nor is an object whose value is only passed on in Octets.
func (p Point) Good() bool {
	flags := p.Flags &^ reservedFlag
	if p.Type == Counter || p.Type == FrozenCounter {
		flags &^= Rollover
	}
	return flags == Online && math.Abs(p.Value) <= math.MaxFloat64 && !p.isUndecoded()
}

func (p Point) isUndecoded() bool {
	if p.Octets == "" || p.Type == OctetString {
		return false
	}
	// These have a value, and further fields beside it.
	layout := dnp3app.Lookup(p.Variation.Group, p.Variation.Number)
	return layout == nil || !layout.HasValue() || !layout.HasRaw()
}

// String returns a line such as "AI:3 = 230.5 (g30v5, online)".
func (p Point) String() string {
	value := strconv.FormatFloat(p.Value, 'f', -1, 64)
	if p.Type == OctetString {
		value = strconv.Quote(p.Octets)
	}
	text := fmt.Sprintf("%v:%d = %s (%v, %s)", p.Type, p.Index, value, p.Variation, p.Flags.describe(p.Type))
	if !p.Time.IsZero() {
		text += " at " + p.Time.Format("2006-01-02T15:04:05.000Z07:00")
	}
	return text
}

// Flags is a point's quality, without the state bits of binary points.
type Flags uint8

// Flags of every type.
const (
	Online Flags = 1 << iota
	Restart
	CommLost
	RemoteForced
	LocalForced
)

// Flags whose meaning depends on the type.
const (
	ChatterFilter  Flags = 0x20 // binary and double-bit inputs
	Rollover       Flags = 0x20 // counters
	Discontinuity  Flags = 0x40 // counters
	OverRange      Flags = 0x20 // analogs
	ReferenceError Flags = 0x40 // analogs

	reservedFlag Flags = 0x80
)

func (f Flags) describe(t Type) string {
	names := []string{"online", "restart", "comm lost", "remote forced", "local forced"}
	switch t {
	case BinaryInput, DoubleBitInput:
		names = append(names, "chatter filter")
	case Counter, FrozenCounter:
		names = append(names, "rollover", "discontinuity")
	case AnalogInput, FrozenAnalogInput, AnalogOutput:
		names = append(names, "over range", "reference error")
	}
	set := bitNames(uint16(f), names)
	if f&Online == 0 {
		set = append([]string{"offline"}, set...)
	}
	return strings.Join(set, ", ")
}

// bitNames returns the names of the bits that are set, lowest first.
func bitNames(bits uint16, names []string) (set []string) {
	for i, name := range names {
		if bits&(1<<i) != 0 {
			set = append(set, name)
		}
	}
	return set
}

// TimeQuality says what a point's time is worth.
type TimeQuality uint8

const (
	// NoTime means that the variation has no time.
	NoTime TimeQuality = iota
	// TimeSynchronized is an absolute time, or one relative to g51v1.
	TimeSynchronized
	// TimeUnsynchronized is relative to g51v2: the outstation doubts its clock.
	TimeUnsynchronized
	// TimeInvalid is a time of all zeros or all ones, or a relative time with
	// nothing to count from.
	TimeInvalid
)

// String returns the quality in a word.
func (q TimeQuality) String() string {
	return [...]string{"none", "synchronized", "unsynchronized", "invalid"}[min(q, TimeInvalid)]
}
