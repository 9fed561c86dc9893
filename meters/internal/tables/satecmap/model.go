package satecmap

import (
	"cmp"
	"slices"
	"sync"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

// Kind is a type of DNP3 point, as it is written in a native address.
type Kind string

// The kinds that the tables hold.
const (
	AI  Kind = "AI"
	BI  Kind = "BI"
	BC  Kind = "BC"
	FBC Kind = "FBC"
	BO  Kind = "BO"
)

// Spec is where a point is, and how it is scaled.
type Spec struct {
	Kind   Kind
	Index  int
	Format *Format
}

// Table is a model's points under one wiring.
type Table = reader.Table[Spec]

// block is a section of a manual's point map.
type block struct {
	kind   Kind
	first  int
	suffix string
	runs   []Run
}

// Map is a model's point map over DNP3.
type Map struct {
	// Wirings are the modes that the model can be set to.
	Wirings []Wiring

	blocks []block
	tables [Wiring3BLL3 + 1]func() *Table
	listed func() map[Spec]bool
}

func newMap(wirings []Wiring, blocks []block) *Map {
	m := &Map{Wirings: wirings, blocks: blocks}
	for _, b := range blocks {
		if b.kind == BC { // every counter can be frozen
			m.blocks = append(m.blocks, block{FBC, b.first, ".frozen", b.runs})
		}
	}
	for _, w := range wirings {
		m.tables[w] = sync.OnceValue(func() *Table { return reader.NewTable(m.entries(w)) })
	}
	m.listed = sync.OnceValue(m.list)
	return m
}

// Table returns the points under one of the model's Wirings.
func (m *Map) Table(w Wiring) *Table { return m.tables[w]() }

// Lists reports whether the manual lists a point, if only as not used.
func (m *Map) Lists(kind Kind, index int) bool { return m.listed()[Spec{Kind: kind, Index: index}] }

// AllPoints returns every point under every wiring.
func (m *Map) AllPoints() []meters.Point {
	var points []meters.Point
	seen := map[meters.Point]bool{}
	for i := range m.Table(Wiring4LN3).Entries() {
		for _, w := range []Wiring{Wiring4LN3, Wiring3OP2} { // between them, they give every name
			if p := m.Table(w).Entries()[i].Point; !seen[p] {
				points, seen[p] = append(points, p), true
			}
		}
	}
	return points
}

func (m *Map) entries(w Wiring) []reader.Entry[Spec] {
	var entries []reader.Entry[Spec]
	for _, b := range m.blocks {
		rows := Rows(b.runs, b.suffix, w)
		slices.SortFunc(rows, func(x, y Row) int { return cmp.Compare(x.Offset, y.Offset) })
		for _, row := range rows {
			if index := b.first + row.Offset; row.Format != nil {
				entries = append(entries, reader.Entry[Spec]{
					Point: meters.Point{Quantity: row.Quantity, Address: reader.Address(string(b.kind), index), Unit: row.Unit},
					Spec:  Spec{b.kind, index, row.Format},
					Void:  row.Void,
				})
			}
		}
	}
	return entries
}

func (m *Map) list() map[Spec]bool {
	listed := map[Spec]bool{}
	for _, b := range m.blocks {
		for _, row := range Rows(b.runs, "", Wiring4LN3) {
			listed[Spec{Kind: b.kind, Index: b.first + row.Offset}] = true
		}
	}
	return listed
}

var commonWirings = []Wiring{Wiring3OP2, Wiring4LN3, Wiring3DIR2, Wiring4LL3, Wiring3OP3, Wiring3LN3, Wiring3LL3}

func with(runs []Run, more ...Run) []Run { return slices.Concat(runs, more) }

func states(offset int, names string) Run { return Run{offset, names, State, Always} }

func counters(names string) []Run { return []Run{{0, names, Count, Always}} }
