package dnp3

import (
	"fmt"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// Type is a kind of point. Its number is the group of its present value.
type Type uint8

// The types of point.
const (
	DeviceAttribute   Type = 0
	BinaryInput       Type = 1
	DoubleBitInput    Type = 3 // 0 intermediate, 1 off, 2 on, 3 indeterminate
	BinaryOutput      Type = 10
	BinaryCommand     Type = 12
	Counter           Type = 20
	FrozenCounter     Type = 21
	AnalogInput       Type = 30
	FrozenAnalogInput Type = 31
	AnalogDeadband    Type = 34
	AnalogOutput      Type = 40
	AnalogCommand     Type = 41
	TimeAndDate       Type = 50
	TimeDelay         Type = 52
	Indication        Type = 80
	OctetString       Type = 110
)

var typeNames = map[Type]string{
	DeviceAttribute: "ATTR", BinaryInput: "BI", DoubleBitInput: "DBI", BinaryOutput: "BO", BinaryCommand: "BOC",
	Counter: "BC", FrozenCounter: "FBC", AnalogInput: "AI", FrozenAnalogInput: "FAI", AnalogDeadband: "DB",
	AnalogOutput: "AO", AnalogCommand: "AOC", TimeAndDate: "TIME", TimeDelay: "DELAY", Indication: "IIN",
	OctetString: "OS",
}

// String returns a short name, such as "AI".
func (t Type) String() string {
	if name, ok := typeNames[t]; ok {
		return name
	}
	return fmt.Sprintf("g%d", uint8(t))
}

// Static returns variation n of the type's present value. With 0, the
// outstation chooses.
func (t Type) Static(n uint8) Variation { return Variation{uint8(t), n} }

// Event returns variation n of the type's events. With 0, the outstation
// chooses. For a type without events the result is refused wherever it is used.
func (t Type) Event(n uint8) Variation {
	if group := dnp3app.EventGroup(uint8(t)); group != 0 {
		return Variation{group, n}
	}
	return Variation{}
}

// Variation is one wire format of a point, such as g30v1.
type Variation struct{ Group, Number uint8 }

// String returns the customary form, such as "g30v1".
func (v Variation) String() string { return fmt.Sprintf("g%dv%d", v.Group, v.Number) }

// IsEvent reports whether the variation carries changes, not present values.
func (v Variation) IsEvent() bool {
	return dnp3app.Header{Group: v.Group, Variation: v.Number}.IsEvent()
}
