package reader

import (
	"github.com/gridpoll/gridpoll/internal/native"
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

// Prefer makes an entry the one that is read by its address. Call it before the
// table is shared.
func (t *Table[Spec]) Prefer(entry *Entry[Spec]) { t.byName[meters.Quantity(entry.Address)] = entry }

// DefaultToAll makes a Read with no names return every entry, if the table has
// no standard quantity. Call it before the table is shared.
func (t *Table[Spec]) DefaultToAll() {
	if len(t.standard) > 0 {
		return
	}
	for i := range t.entries {
		t.standard = append(t.standard, t.entries[i].Quantity)
	}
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
	for _, address := range native.Spellings(string(name)) {
		if entry := t.byName[meters.Quantity(address)]; entry != nil {
			return entry
		}
	}
	return nil
}

// Address writes a native address: decimal, but four hexadecimal digits for REG.
func Address(kind string, number int) string { return native.Address(kind, number) }

// Canonical respells a native address such as "reg:752" the way that tables do.
// Any other name is returned as it is.
func Canonical(name meters.Quantity) meters.Quantity {
	if kind, number, ok := native.Split(string(name)); ok {
		return meters.Quantity(Address(kind, number))
	}
	return name
}
