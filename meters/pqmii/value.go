package pqmii

import (
	"encoding/json"
	"strconv"

	"github.com/gridpoll/gridpoll/internal/fail"
)

// Value is a setpoint's value: a number in base units, or text. Text is a name
// such as "delta-2vt" or "off", a time of day such as "06:30", or a label. In
// JSON it is a number or a string.
type Value struct {
	number float64
	text   string
	isText bool
}

// Number returns a numeric value.
func Number(x float64) Value { return Value{number: x} }

// Text returns a value that is text. A numeric setpoint also takes a number's text.
func Text(s string) Value { return Value{text: s, isText: true} }

// Float returns the number, or false if the value is text.
func (v Value) Float() (float64, bool) { return v.number, !v.isText }

// String returns the text, or the number in decimal.
func (v Value) String() string {
	if v.isText {
		return v.text
	}
	return strconv.FormatFloat(v.number, 'f', -1, 64)
}

// MarshalJSON returns a number or a string.
func (v Value) MarshalJSON() ([]byte, error) {
	if v.isText {
		return json.Marshal(v.text)
	}
	return json.Marshal(v.number)
}

// UnmarshalJSON takes a number or a string. It refuses null, which would otherwise
// pass for zero.
func (v *Value) UnmarshalJSON(data []byte) error {
	var number *float64
	var text *string
	switch {
	case json.Unmarshal(data, &number) == nil && number != nil:
		*v = Number(*number)
	case json.Unmarshal(data, &text) == nil && text != nil:
		*v = Text(*text)
	default:
		return fail.Invalid("a setpoint's value must be a number or a string, not %.40s", data)
	}
	return nil
}
