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
	sizeUnit        int // the bits in what the column of sizes counts; zero: unknown

	line      int // of the row or the setting in hand
	entries   []entry
	strict    map[meters.Quantity]bool // names that no second row may have
	unitsUsed map[string]bool
}

func newBuilder(outside []string) *builder {
	b := &builder{
		list: &List{relays: map[int]control{}}, settings: newSettings(),
		strict: map[meters.Quantity]bool{}, unitsUsed: map[string]bool{},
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
	uses := make(map[meters.Quantity]int, len(b.entries))
	for i := range b.entries {
		uses[b.entries[i].Quantity]++
	}
	lines := make(map[meters.Quantity]int, len(b.entries))
	for i := range b.entries {
		e := &b.entries[i]
		shared := e.Quantity
		if uses[shared] > 1 && !b.strict[shared] {
			e.Quantity = meters.Quantity(fmt.Sprintf("%s (%s)", shared, e.Spec.place()))
			if _, taken := lines[e.Quantity]; taken {
				e.Quantity = meters.Quantity(fmt.Sprintf("%s (%s, line %d)", shared, e.Spec.place(), e.Spec.line))
			}
			b.note(e.Spec.line, "several rows are named %s, so this one is %s", quote(string(shared)), quote(string(e.Quantity)))
		}
		if line, taken := lines[e.Quantity]; taken {
			b.problems.add(e.Spec.line, "the name %s is also on line %d: give each row its own", quote(string(shared)), line)
		}
		lines[e.Quantity] = e.Spec.line
		if kind, number, ok := native.Split(string(e.Quantity)); ok && tablesByPrefix[kind] != noTable && (address{tablesByPrefix[kind], number}) != e.Spec.address {
			b.problems.add(e.Spec.line, "the name %s is the address of another point", quote(string(e.Quantity)))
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
	spans := make([]plan.Span, 0, len(b.entries))
	for i := range b.entries {
		e := &b.entries[i]
		if spans = append(spans, e.Spec.span()); e.Spec.exponent.table != noTable {
			spans = append(spans, e.Spec.exponent.span(1))
		}
		if l.byPlace != nil {
			l.byPlace[e.Spec.address] = append(l.byPlace[e.Spec.address], e)
		}
		if e.Spec.bits.width == 0 && l.table.Find(meters.Quantity(e.Address)).Spec.bits.width != 0 {
			l.table.Prefer(e)
		}
	}
	l.listed = cover(spans)
	slices.SortStableFunc(l.notes, func(a, b Problem) int { return a.Line - b.Line })
}
