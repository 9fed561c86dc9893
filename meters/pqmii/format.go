package pqmii

import (
	"fmt"
	"maps"
	"slices"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// Format is an enumeration or a bit mask of the manual's Table 2, by its number
// there: Format(15) is F15, the VT wiring.
type Format int

// Formats lists all the enumerations and bit masks, in order.
func Formats() []Format {
	var formats []Format
	for _, number := range slices.Sorted(maps.Keys(pqmiimap.Formats)) {
		formats = append(formats, Format(number))
	}
	return formats
}

func (f Format) table() pqmiimap.Format { return pqmiimap.Formats[int(f)] }

// String returns, for example, "F15 (VT wiring)".
func (f Format) String() string {
	if title := f.table().Title; title != "" {
		return fmt.Sprintf("F%d (%s)", int(f), title)
	}
	return fmt.Sprintf("F%d", int(f))
}

// IsMask reports whether the format names bits, not values.
func (f Format) IsMask() bool { return f.table().Mask }

// Names lists the format's values or bits, in the manual's order.
func (f Format) Names() []string { return f.table().Choices() }

// Text names a register's value. A mask's bits are joined by "+", and no bits is
// "none". A value without a name comes back as a number, and such bits in
// hexadecimal.
func (f Format) Text(raw uint16) string { return f.table().Text(raw) }

// Parse is the inverse of Text. It refuses a value that has no name.
func (f Format) Parse(text string) (uint16, error) {
	if f.table().Members == nil {
		return 0, fail.Invalid("%v is neither an enumeration nor a bit mask", f)
	}
	raw, err := f.table().Parse(text)
	if err != nil {
		return 0, fail.Invalid("%v: %w", f, err)
	}
	return raw, nil
}
