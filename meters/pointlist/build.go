package pointlist

import (
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/gridpoll/gridpoll/internal/native"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

// builder turns rows into a list.
type builder struct {
	list     *List
	settings *settings
	problems problems

	// What the settings, the header and the rows as a whole say.
	radix           int
	mark            byte // the decimal mark; zero: unknown
	direction       direction
	headerTable     table
	scaleHeader     string
	offsetGuessed   bool
	commaFile       bool
	namesOptional   bool
	tableIsFunction bool
	bitIsMask       bool
	sizeUnit        int // the bits in what the column of sizes counts; zero: unknown

	line      int // of the row or the setting in hand
	entries   []entry
	strict    []bool // by entry: no second row may have its name
	draft     draft
	unitsUsed map[string]bool
}

func newBuilder(outside []string) *builder {
	b := &builder{
		list: &List{relays: map[int]control{}}, settings: newSettings(),
		unitsUsed: map[string]bool{},
	}
	b.settings.addOutside(outside, &b.problems)
	b.radix = b.settings.radix
	return b
}

func (b *builder) note(line int, format string, args ...any) {
	b.list.notes = append(b.list.notes, Problem{line, fmt.Sprintf(format, args...)})
}

// reject refuses a row, or skips it if the settings ask for that.
func (b *builder) reject(line int, name string, f *fault) {
	if f.severity > b.settings.skip {
		b.problems.addFault(line, f)
		return
	}
	text := f.text
	if name != "" {
		text = quote(name) + ": " + text
	}
	b.list.skipped = append(b.list.skipped, Problem{line, text})
}

func (b *builder) build(rows iter.Seq2[int, *cells], count int) (*List, error) {
	b.entries = make([]entry, 0, count)
	for line, c := range rows {
		if station := stationName(c[colStation]); b.settings.station != "" && station != "" && station != stationName(b.settings.station) {
			continue
		}
		if f := b.addRow(line, c); f != nil {
			b.reject(line, c[colName], f)
		}
	}
	b.settleNames()
	b.addChecks()
	if len(b.problems.found) == 0 {
		for _, name := range slices.Sorted(maps.Keys(b.settings.units)) {
			if s := b.settings.units[name]; !b.unitsUsed[name] {
				b.problems.add(s.line, "the setting %s: no row has that name", quote(s.String()))
			}
		}
		if len(b.entries) == 0 {
			b.problems.add(0, "the list has no rows to read (%d were skipped)", len(b.list.skipped))
		}
	}
	if err := b.problems.err(); err != nil {
		return nil, err
	}
	b.index()
	return b.list, nil
}

// settleNames leaves each name to one row. In a vendor's table, the rows that
// share one each get their address after it.
func (b *builder) settleNames() {
	firsts := make(map[meters.Quantity]int, len(b.entries))
	shared := make([]bool, len(b.entries))
	for i := range b.entries {
		e := &b.entries[i]
		if first, taken := firsts[e.Quantity]; !taken {
			firsts[e.Quantity] = i
		} else if b.strict[i] || b.strict[first] {
			b.problems.add(e.Spec.line, "the name %s is also on line %d: give each row its own", quote(string(e.Quantity)), b.entries[first].Spec.line)
		} else {
			shared[first], shared[i] = true, true
		}
		if kind, number, ok := native.Split(string(e.Quantity)); ok && tablesByPrefix[kind] != noTable && (address{tablesByPrefix[kind], number}) != e.Spec.address {
			b.problems.add(e.Spec.line, "the name %s is the address of another point", quote(string(e.Quantity)))
		}
	}
	for i := range b.entries {
		if e := &b.entries[i]; shared[i] {
			name := meters.Quantity(fmt.Sprintf("%s (%s)", e.Quantity, e.Spec.place()))
			for _, taken := firsts[name]; taken; _, taken = firsts[name] {
				name += meters.Quantity(fmt.Sprintf(" (line %d)", e.Spec.line))
			}
			b.note(e.Spec.line, "several rows are named %s, so this one is %s", quote(string(e.Quantity)), quote(string(name)))
			e.Quantity, firsts[name] = name, i
		}
	}
}

func (b *builder) index() {
	l := b.list
	l.maxRead, l.maxGap = b.settings.maxRead, b.settings.maxGap
	l.table = reader.NewTable(b.entries)
	l.table.DefaultToAll()
	if l.family != modbusFamily {
		l.byPlace = make(map[address][]*entry, len(b.entries))
	}
	hasBits := false
	spans := make([]plan.Span, 0, len(b.entries))
	for i := range b.entries {
		e := &b.entries[i]
		if spans = append(spans, e.Spec.span()); e.Spec.exponent.table != noTable {
			spans = append(spans, e.Spec.exponent.span(1))
		}
		if l.byPlace != nil {
			l.byPlace[e.Spec.address] = append(l.byPlace[e.Spec.address], e)
		}
		hasBits = hasBits || e.Spec.bits.width > 0
		if hasBits && e.Spec.bits.width == 0 && l.table.Find(meters.Quantity(e.Address)).Spec.bits.width != 0 {
			l.table.Prefer(e)
		}
	}
	l.listed = cover(spans)
	slices.SortStableFunc(l.notes, func(a, b Problem) int { return a.Line - b.Line })
}
