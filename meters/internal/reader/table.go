package reader

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/meters"
)

// Entry is one point of a meter, with the Spec that its package needs to fetch
// and scale it.
type Entry[Spec any] struct {
	meters.Point
	Spec Spec
	// Void means that the unit's wiring makes the point meaningless.
	Void bool
}

// Table is a model's points, named for one wiring. It never changes, so build
// it once and share it among meters.
type Table[Spec any] struct {
	entries  []Entry[Spec]
	byName   map[meters.Quantity]*Entry[Spec]
	standard []meters.Quantity
}

// NewTable indexes entries. Where several carry a quantity, the first that is
// not void is the one read by that name.
func NewTable[Spec any](entries []Entry[Spec]) *Table[Spec] {
	t := &Table[Spec]{entries: entries, byName: make(map[meters.Quantity]*Entry[Spec], 2*len(entries))}
	for i := range entries {
		entry := &entries[i]
		for _, name := range []meters.Quantity{entry.Quantity, meters.Quantity(entry.Address)} {
			if taken := t.byName[name]; taken == nil || taken.Void && !entry.Void {
				t.byName[name] = entry
			}
		}
	}
	for _, name := range meters.Standard() {
		if entry := t.byName[name]; entry != nil && !entry.Void {
			t.standard = append(t.standard, name)
		}
	}
	return t
}

// Entries returns the table's own entries, which must not be changed.
func (t *Table[Spec]) Entries() []Entry[Spec] { return t.entries }

// Points returns a copy of the points.
func (t *Table[Spec]) Points() []meters.Point {
	points := make([]meters.Point, len(t.entries))
	for i := range t.entries {
		points[i] = t.entries[i].Point
	}
	return points
}

// Find returns the entry for a quantity or a native address, or nil.
func (t *Table[Spec]) Find(name meters.Quantity) *Entry[Spec] {
	if entry := t.byName[name]; entry != nil {
		return entry
	}
	return t.byName[Canonical(name)]
}

// Address writes a native address: decimal, but four hexadecimal digits for REG.
func Address(kind string, number int) string {
	if kind == "REG" {
		return fmt.Sprintf("REG:0x%04X", number)
	}
	return kind + ":" + strconv.Itoa(number)
}

// Canonical respells a native address such as "reg:752" the way that tables do.
// Any other name is returned as it is.
func Canonical(name meters.Quantity) meters.Quantity {
	kind, digits, _ := strings.Cut(strings.ToUpper(string(name)), ":")
	base := 10
	if hex, ok := strings.CutPrefix(digits, "0X"); ok {
		digits, base = hex, 16
	}
	number, err := strconv.ParseUint(digits, base, 24)
	if err != nil {
		return name
	}
	return meters.Quantity(Address(kind, int(number)))
}
