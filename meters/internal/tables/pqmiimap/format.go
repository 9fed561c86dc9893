package pqmiimap

import (
	"fmt"
	"strconv"
	"strings"
)

// Format is an enumeration or a bit mask of the manual's Table 2.
type Format struct {
	Title   string
	Mask    bool
	Members []Member
}

// Member is a named value of an enumeration, or a named bit.
type Member struct {
	Value uint16
	Name  string
}

// noBits is the text of a mask with nothing set.
const noBits = "none"

// Names returns the name of a value, or of each bit that is set. What has no name
// comes back as a number, so nothing is lost.
func (f Format) Names(raw uint16) []string {
	var names []string
	for _, m := range f.Members {
		switch {
		case !f.Mask && m.Value == raw:
			return []string{m.Name}
		case f.Mask && m.Value&raw != 0:
			names, raw = append(names, m.Name), raw&^m.Value
		}
	}
	switch {
	case !f.Mask:
		return []string{strconv.Itoa(int(raw))}
	case raw != 0:
		return append(names, fmt.Sprintf("0x%04X", raw))
	}
	return names
}

// Text returns the Names joined by "+", or noBits.
func (f Format) Text(raw uint16) string {
	if f.Mask && raw == 0 {
		return noBits
	}
	return strings.Join(f.Names(raw), "+")
}

// Choices lists the members' names.
func (f Format) Choices() []string {
	var names []string
	for _, m := range f.Members {
		names = append(names, m.Name)
	}
	return names
}

// Parse is the inverse of Text. It takes only named values of an enumeration.
func (f Format) Parse(text string) (uint16, error) {
	if !f.Mask {
		return f.member(text)
	}
	var raw uint16
	if text == noBits {
		return 0, nil
	}
	for name := range strings.SplitSeq(text, "+") {
		bit, err := f.member(name)
		if err != nil {
			return 0, err
		}
		raw |= bit
	}
	return raw, nil
}

func (f Format) member(name string) (uint16, error) {
	for _, m := range f.Members {
		if m.Name == name {
			return m.Value, nil
		}
	}
	if digits, ok := strings.CutPrefix(name, "0x"); ok && f.Mask {
		if bits, err := strconv.ParseUint(digits, 16, 16); err == nil {
			return uint16(bits), nil
		}
	}
	return 0, fmt.Errorf("%q is not one of %s", name, strings.Join(f.Choices(), ", "))
}

// enum numbers the words of names from first.
func enum(title string, first uint16, names string) Format {
	return Format{Title: title, Members: members(names, func(i int) uint16 { return first + uint16(i) })}
}

// mask gives the words of names a bit each, from the lowest.
func mask(title, names string) Format {
	return Format{Title: title, Mask: true, Members: members(names, func(i int) uint16 { return 1 << i })}
}

// members takes a "-" to skip a place.
func members(names string, value func(place int) uint16) []Member {
	var list []Member
	for i, name := range strings.Fields(names) {
		if name != "-" {
			list = append(list, Member{value(i), name})
		}
	}
	return list
}
