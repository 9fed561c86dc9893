package dnp3sim

import (
	"maps"
	"slices"
	"sync"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// Table is a [Database] of plain values. Its zero value is empty, and it is
// safe for concurrent use.
type Table struct {
	mu     sync.Mutex
	groups map[uint8]map[uint16]entry
}

type entry struct {
	variation uint8
	dnp3app.Object
}

// Set stores a point with its default variation.
func (t *Table) Set(group, variation uint8, point dnp3app.Object) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.groups == nil {
		t.groups = map[uint8]map[uint16]entry{}
	}
	if t.groups[group] == nil {
		t.groups[group] = map[uint16]entry{}
	}
	t.groups[group][point.Index] = entry{variation, point}
}

// Fill stores online points from index 0 on.
func (t *Table) Fill(group, variation uint8, values ...float64) {
	for i, value := range values {
		t.Set(group, variation, dnp3app.Object{Index: uint16(i), Flags: dnp3app.Online, Value: value})
	}
}

// Indexes implements [Database].
func (t *Table) Indexes(group uint8) []uint16 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Sorted(maps.Keys(t.groups[group]))
}

// Default implements [Database].
func (t *Table) Default(group uint8, index uint16) uint8 {
	e, _ := t.lookup(group, index)
	return e.variation
}

// Point implements [Database].
func (t *Table) Point(group, _ uint8, index uint16) (dnp3app.Object, bool) {
	e, ok := t.lookup(group, index)
	return e.Object, ok
}

func (t *Table) lookup(group uint8, index uint16) (entry, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e, ok := t.groups[group][index]
	return e, ok
}
