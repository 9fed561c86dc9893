package pointlist

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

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
	radix         int
	mark          byte // the decimal mark; zero: unknown
	direction     direction
	headerTable   table
	scaleHeader   string
	offsetGuessed bool
	commaFile     bool
	namesOptional bool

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
		b.problems.once(line, f)
		return
	}
	text := f.text
	if name != "" {
		text = quote(name) + ": " + text
	}
	b.list.skipped = append(b.list.skipped, Problem{line, text})
}

// adopt takes what the header says about the rows.
func (b *builder) adopt(l *layout) {
	b.radix = cmp.Or(b.settings.radix, l.heading(colAddress).radix)
	b.direction = cmp.Or(b.settings.direction, l.heading(colScale).direction())
	b.scaleHeader, b.offsetGuessed, b.commaFile = l.heading(colScale).text, b.isGuessed(colOffset), l.separator == ','
	if among(l.heading(colAddress).word, iecHeaders) || among(l.heading(colType).word, "asdu asdutype typeidentification") {
		b.headerTable = objects
	}
}

// survey settles what no one row can show: the decimal mark, which way the
// factors go, and whether the rows are of one station.
func (b *builder) survey(rows iter.Seq2[int, *cells]) {
	marks, stations := map[byte]bool{}, map[string]int{}
	var whole Problem
	var fractions, unprefixed bool
	var offsets offsetTrail
	for line, c := range rows {
		for _, col := range [...]column{colScale, colOffset, colUnit, colMissing} {
			marks[markShown(c[col])] = true
		}
		if t, _ := cutPrefix(c[colAddress]); t == noTable && looksLikeAddress(c[colAddress]) {
			unprefixed = true
			offsets.add(line, c, b.radix)
		}
		if station := stationName(c[colStation]); station != "" && stations[station] == 0 && len(stations) < 10 {
			stations[station] = line
		}
		if c[colScale] == "" || b.direction != 0 {
			continue
		}
		if f, bad := parseFactor(c[colScale], cmp.Or(b.settings.decimalMark, otherMark(c[colScale]))); bad == nil && !f.isWhole() {
			fractions = true
		} else if bad == nil && f.times(1) != 1 && whole.Line == 0 {
			whole = Problem{line, c[colScale]}
		}
	}
	switch {
	case marks[','] && !marks['.']:
		b.mark = ','
	case marks['.'] && !marks[',']:
		b.mark = '.'
	}
	b.mark = cmp.Or(b.settings.decimalMark, b.mark)
	if unprefixed && whole.Line != 0 && !fractions {
		b.problems.add(whole.Line, `the column %s has whole factors such as %s, and does not say which way they go: set "scale" to multiply or divide`,
			quote(b.scaleHeader), quote(whole.Text))
	}
	if b.offsetGuessed && offsets.inStep > offsets.rows/2 {
		b.problems.add(offsets.line, `the offsets rise with the addresses, so they may be addresses: set "column offset: none", `+
			`or "column offset: offset" to add them to the values`)
	}
	if len(stations) > 1 && b.settings.station == "" {
		names := slices.SortedFunc(maps.Keys(stations), func(a, b string) int { return stations[a] - stations[b] })
		b.problems.add(stations[names[1]], `the rows are of several stations (%s), and a list is of one: set "only station: %s"`,
			bare(strings.Join(names, ", ")), bare(names[0]))
	}
}

// otherMark makes "1,000" and "1.000" whole, which is the reading that needs a direction.
func otherMark(cell string) byte {
	if strings.Contains(cell, ",") {
		return '.'
	}
	return ','
}

func stationName(cell string) string {
	if n, ok := wholeNumber(cell, 10); ok {
		return itoa(n)
	}
	return cell
}

// offsetTrail notices a column "Offset" that counts registers.
type offsetTrail struct{ line, rows, inStep, address, offset int }

func (t *offsetTrail) add(line int, c *cells, radix int) {
	address, _ := wholeNumber(c[colAddress], radix)
	offset, ok := wholeNumber(c[colOffset], 10)
	if !ok {
		return
	}
	if t.rows > 0 && offset != t.offset && (offset-t.offset == address-t.address || offset-t.offset == 2*(address-t.address)) {
		t.inStep++
	}
	*t = offsetTrail{cmp.Or(t.line, line), t.rows + 1, t.inStep, address, offset}
	if t.rows == 2 && t.inStep == 1 { // the first row is in step with the second
		t.inStep++
	}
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
