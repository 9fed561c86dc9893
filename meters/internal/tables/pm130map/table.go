// Package pm130map is the object map of the SATEC PM130 PLUS over IEC 60870-5.
package pm130map

import (
	"cmp"
	"slices"
	"strings"
	"sync"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

// Variant is a model of the series. Each has all the objects of those before it.
type Variant uint8

// The variants, numbered as in package pm130.
const (
	P  Variant = iota + 1
	E          // adds energies and power demands
	EH         // adds harmonics
)

// VariantOf returns the variant with a model ID, or 0.
func VariantOf(id uint32) Variant {
	switch id {
	case 13010, 13011:
		return P
	case 13020:
		return E
	case 13030, 13031, 13032:
		return EH
	}
	return 0
}

// Class is a kind of information object, in the order of the protocol options.
type Class uint8

// The classes.
const (
	Single Class = iota
	Double
	Measured
	Total

	Classes = iota
)

// ClassOf returns the class of the objects that are sent as type t, if any are.
func ClassOf(t asdu.Type) (Class, bool) {
	switch t.Base() {
	case asdu.SinglePoint:
		return Single, true
	case asdu.DoublePoint:
		return Double, true
	case asdu.Normalized, asdu.Scaled, asdu.Float:
		return Measured, true
	case asdu.Total:
		return Total, true
	}
	return 0, false
}

// Takes reports whether objects of the class can be sent as type t.
func (c Class) Takes(t asdu.Type) bool {
	class, ok := ClassOf(t)
	return ok && class == c
}

// Spec is where an object is, and how it is scaled.
type Spec struct {
	Address uint16 // the general one, also where a table lists it under a mapped one
	Class   Class
	Format  *satecmap.Format
}

// PhaseEnergy reports whether the object counts only while phase energies are enabled.
func (s Spec) PhaseEnergy() bool { return s.Address&^0xF == phaseEnergies }

// Distortion reports whether the object is a THD, TDD or K-factor.
func (s Spec) Distortion() bool {
	return s.Format == satecmap.THD || s.Format == satecmap.TDD || s.Format == satecmap.KFactor
}

// Entry is one object.
type Entry = reader.Entry[Spec]

// Map is the objects of one variant under one wiring. It never changes.
type Map struct {
	*reader.Table[Spec]
	byAddress map[uint32]*Entry // nil for an object that is listed as not used
}

// At returns the object at a general address, or nil.
func (m *Map) At(address uint32) *Entry { return m.byAddress[address] }

// Lists reports whether the manual lists an address, if only as not used.
func (m *Map) Lists(address uint32) bool {
	_, listed := m.byAddress[address]
	return listed
}

var built [EH + 1][satecmap.Wiring3BLL3 + 1]struct {
	sync.Once
	*Map
}

// For returns the map of a variant under a known wiring.
func For(v Variant, w satecmap.Wiring) *Map {
	slot := &built[v][w]
	slot.Do(func() { slot.Map = build(v, w) })
	return slot.Map
}

func build(v Variant, w satecmap.Wiring) *Map {
	m := &Map{byAddress: map[uint32]*Entry{}}
	var entries []Entry
	for _, b := range blocks() {
		if v < b.from {
			continue
		}
		for _, row := range satecmap.Rows(b.runs, b.suffix, w) {
			address := b.first + row.Offset
			m.byAddress[uint32(address)] = nil
			if row.Format != nil {
				entries = append(entries, Entry{
					Point: meters.Point{Quantity: row.Quantity, Address: reader.Address("IOA", address), Unit: unitOf(row)},
					Spec:  Spec{uint16(address), b.class, row.Format},
					Void:  row.Void,
				})
			}
		}
	}
	slices.SortFunc(entries, func(a, b Entry) int { return cmp.Compare(a.Spec.Address, b.Spec.Address) })
	for i := range entries {
		m.byAddress[uint32(entries[i].Spec.Address)] = &entries[i]
	}
	m.Table = reader.NewTable(entries)
	return m
}

// unitOf gives the billing registers, whose names tell no unit, the manual's.
func unitOf(row satecmap.Row) meters.Unit {
	switch name := string(row.Quantity); {
	case strings.HasPrefix(name, "energy.billing"):
		return meters.WattHour
	case strings.HasPrefix(name, "power.billing"):
		return meters.Watt
	}
	return row.Unit
}

// AllPoints returns every point of every variant, under each name that it can have.
func AllPoints() []meters.Point {
	lineToLine := For(EH, satecmap.Wiring4LL3).Points()
	var points []meters.Point
	for i, p := range For(EH, satecmap.Wiring4LN3).Points() {
		if points = append(points, p); lineToLine[i] != p {
			points = append(points, lineToLine[i])
		}
	}
	return points
}
