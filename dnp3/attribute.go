package dnp3

import (
	"context"
	"encoding/binary"
	"math"
	"strconv"
)

// Attribute is a fact about a device (group 0), such as its maker's name.
type Attribute struct {
	// Set is 0 for the standard's attributes.
	Set uint16
	// Number says which it is. In set 0, 252 is the maker, 250 the product, 248
	// the serial number and 242 the software version.
	Number uint8
	// Value is set for a number, and Text for anything else: a string as it is,
	// and other data as its octets.
	Value     float64
	Text      string
	IsNumeric bool
}

// String returns the attribute's value as text.
func (a Attribute) String() string {
	if a.IsNumeric {
		return strconv.FormatFloat(a.Value, 'f', -1, 64)
	}
	return a.Text
}

// Attributes reads the given attributes of a set, or all of them. As with
// [Client.Read], some may come with an error.
func (c *Client) Attributes(ctx context.Context, set uint16, numbers ...uint8) ([]Attribute, error) {
	const allAttributes = 254
	if len(numbers) == 0 {
		numbers = []uint8{allAttributes}
	}
	headers := make([]Header, len(numbers))
	for i, number := range numbers {
		headers[i] = Range(DeviceAttribute.Static(number), set, set)
	}
	got, err := c.Read(ctx, headers...)
	var attributes []Attribute
	for _, p := range got {
		if p.Type == DeviceAttribute {
			attributes = append(attributes, attributeOf(p))
		}
	}
	return attributes, err
}

// attributeOf decodes a point's octets: a type code, a length and the data.
func attributeOf(p Point) Attribute {
	const unsigned, signed, float = 2, 3, 4
	code, data := p.Octets[0], p.Octets[2:]
	var padded [8]byte
	copy(padded[:], data)
	bits, spare := binary.LittleEndian.Uint64(padded[:]), 64-8*len(data)

	a := Attribute{Set: p.Index, Number: p.Variation.Number, IsNumeric: true}
	switch {
	case code == unsigned && spare >= 0:
		a.Value = float64(bits)
	case code == signed && spare >= 0:
		a.Value = float64(int64(bits<<spare) >> spare)
	case code == float && len(data) == 4:
		a.Value = float64(math.Float32frombits(uint32(bits)))
	case code == float && len(data) == 8:
		a.Value = math.Float64frombits(bits)
	default:
		a.Text, a.IsNumeric = data, false
	}
	return a
}
