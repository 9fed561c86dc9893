package pointlist

import (
	"slices"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

// List is a device's points. It never changes, so any number of meters can share
// it. Get one from [Load], [Parse] or [New].
type List struct {
	title   string
	family  family
	table   *reader.Table[spec]
	listed  coverage
	byPlace map[address][]*entry // for events; nil on Modbus
	relays  map[int]control

	maxRead, maxGap int
	checks          []check

	skipped, notes []Problem
}

type entry = reader.Entry[spec]

// Row is one point. Its fields are the columns of a file, in the same spelling.
type Row struct {
	Name    string // empty: the address
	Address string // such as "HR:310", "AI:3" or "IOA:100"
	Type    string // such as "int16"
	Order   string // such as "ABCD"; empty: the list's
	// The value is raw × Scale + Offset, in Unit. A Scale of zero means 1.
	Scale, Offset float64
	ScaleFrom     string // the address of a register that holds a power of ten
	Unit          string
	Bit           string // such as "3", or "8-15" for a field
	Missing       string // the raw value that means "not available"
	Control       string // what switches a relay, such as "COIL:3"
	Description   string
	// Line is where the row stands in its file. [New] ignores it.
	Line int
}

// Title returns the first line above the header that is not a setting, if any.
func (l *List) Title() string { return l.title }

// Points returns the list's points, in its order.
func (l *List) Points() []meters.Point {
	if l.table == nil {
		return nil
	}
	return l.table.Points()
}

func (l *List) entries() []entry {
	if l.table == nil {
		return nil
	}
	return l.table.Entries()
}

// Rows returns the rows as they were understood: with wire addresses, a word
// order each, and scales that multiply into base units. With [List.Settings]
// they make the same list again.
func (l *List) Rows() []Row {
	entries := l.entries()
	rows := make([]Row, len(entries))
	for i := range entries {
		rows[i] = l.row(&entries[i])
	}
	return rows
}

func (l *List) row(e *entry) Row {
	s := &e.Spec
	row := Row{
		Name: string(e.Quantity), Address: e.Address, Type: s.format.String(), Scale: s.scale.times(1), Offset: s.offset,
		Unit: string(e.Unit), Bit: s.bits.String(), Missing: s.missing.text, Description: s.description, Line: s.line,
	}
	if s.table.holdsRegisters() && (s.format.registers() > 1 || s.order != 0) {
		row.Order = orderNames[s.order]
	}
	if s.exponent.table != noTable {
		row.ScaleFrom = s.exponent.String()
	}
	if n, ok := relayNumber(e.Quantity); ok {
		row.Control = l.relays[n].String()
	}
	return row
}

// Settings returns the settings that govern reading, such as "max read: 80".
// Those that say how to understand the file have gone into [List.Rows].
func (l *List) Settings() (settings []string) {
	if l.maxRead != 0 {
		settings = append(settings, setting{key: keyMaxRead, value: itoa(l.maxRead)}.String())
	}
	if l.maxGap != 0 {
		settings = append(settings, setting{key: keyMaxGap, value: itoa(l.maxGap)}.String())
	}
	for _, c := range l.checks {
		settings = append(settings, c.String())
	}
	return settings
}

// Skipped returns the rows that were left out on request, each with its reason.
func (l *List) Skipped() []Problem { return slices.Clone(l.skipped) }

// Notes returns what a reader of the file may not expect, such as a column that
// was ignored or a row that was renamed.
func (l *List) Notes() []Problem { return slices.Clone(l.notes) }

// Protocols returns the protocols that have the list's addresses, spelt as in
// package catalog. The usual one on a socket comes first.
func (l *List) Protocols() []string { return slices.Clone(families[l.family].protocols) }

// Requests describes the requests that read the named points, one a line, such
// as "read IR:0-79". No names means the whole list. An identity check is not
// among them, and a device that refuses one needs more.
func (l *List) Requests(names ...meters.Quantity) []string {
	var wanted []reader.Wanted[spec]
	entries := l.entries()
	for i := range entries {
		if len(names) == 0 {
			wanted = append(wanted, reader.Wanted[spec]{Entry: &entries[i]})
		}
	}
	for _, name := range names {
		if len(entries) > 0 && l.table.Find(name) != nil {
			wanted = append(wanted, reader.Wanted[spec]{Entry: l.table.Find(name)})
		}
	}
	switch {
	case len(wanted) == 0:
		return nil
	case l.family == modbusFamily:
		return l.modbusRequests(wanted)
	case l.family == dnp3Family:
		return l.dnp3Requests(wanted)
	}
	return iecRequests(wanted)
}
