package pointlist

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"strings"
)

// adopt takes what the header says about the rows.
func (b *builder) adopt(l *layout) {
	b.radix = cmp.Or(b.settings.radix, l.heading(colAddress).radix)
	b.direction = cmp.Or(b.settings.direction, l.heading(colScale).direction())
	b.scaleHeader, b.offsetGuessed, b.commaFile = l.heading(colScale).text, b.isGuessed(colOffset), l.separator == ','
	b.tableIsFunction = slices.Contains(columns[colFunction].headers, l.heading(colTable).word)
	b.bitIsMask = strings.Contains(l.heading(colBit).word, "mask")
	if size := fold(l.heading(colSize).text); strings.Contains(size, "byte") {
		b.sizeUnit = 8
	} else if containsAny(size, []string{"word", "reg"}) {
		b.sizeUnit = 16
	}
	if among(l.heading(colAddress).word, iecHeaders) || among(l.heading(colType).word, "asdu asdutype typeidentification") {
		b.headerTable = objects
	}
}

// survey settles what no one row can show: the decimal mark, which way the
// factors go, and whether the rows are of one station.
func (b *builder) survey(rows iter.Seq2[int, *cells]) {
	marks, stations := map[byte]bool{}, map[string]int{}
	var whole, negative Problem
	var wholes, fractions int
	var unprefixed bool
	var offsets offsetTrail
	var digits digitTrail
	for line, c := range rows {
		for _, col := range [...]column{colScale, colOffset, colUnit, colMissing} {
			marks[markShown(c[col])] = true
		}
		if t, _ := cutPrefix(c[colAddress]); t == noTable && looksLikeAddress(c[colAddress]) {
			unprefixed = true
			offsets.add(line, c, b.radix)
			digits.add(line, c[colAddress])
		}
		if station := stationName(c[colStation]); station != "" && stations[station] == 0 && len(stations) < 10 {
			stations[station] = line
		}
		if rest, ok := strings.CutPrefix(c[colScale], "-"); ok && len(rest) == 1 && rest > "1" && allDigits(rest) {
			negative = cmp.Or(negative, Problem{line, c[colScale]})
		}
		if c[colScale] == "" || b.direction != 0 {
			continue
		}
		if f, bad := parseFactor(c[colScale], cmp.Or(b.settings.decimalMark, otherMark(c[colScale]))); bad == nil && !f.isWhole() {
			fractions++
		} else if bad == nil && f.times(1) != 1 {
			wholes, whole = wholes+1, cmp.Or(whole, Problem{line, c[colScale]})
		}
	}
	switch {
	case marks[','] && !marks['.']:
		b.mark = ','
	case marks['.'] && !marks[',']:
		b.mark = '.'
	}
	b.mark = cmp.Or(b.settings.decimalMark, b.mark)
	// Where most are whole, the fractions may be divisors too, for the largest values.
	switch {
	case !unprefixed || b.settings.direction != 0:
	case negative.Line != 0 && b.direction != powerOfTen:
		b.problems.add(negative.Line, `the column %s has %s, which may be a power of ten: set "scale" to power of ten, multiply or divide`,
			quote(b.scaleHeader), quote(negative.Text))
	case wholes > fractions:
		b.problems.add(whole.Line, `the column %s has whole factors such as %s, and does not say which way they go: set "scale" to multiply or divide`,
			quote(b.scaleHeader), quote(whole.Text))
	}
	if numbering := b.settings.numbering; b.radix == 0 && (numbering == wire || numbering == oneBased) && digits.padded.Line != 0 && !digits.areDecimal {
		b.problems.add(digits.padded.Line, `the address %s may be hexadecimal: set "address digits" to decimal or hexadecimal`, quote(digits.padded.Text))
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

// digitTrail notices addresses such as 0010, which is how vendors write hexadecimal ones.
type digitTrail struct {
	padded     Problem // the first whose base matters
	areDecimal bool    // they run on from 9 to 10
	previous   int
}

func (t *digitTrail) add(line int, cell string) {
	n, _ := wholeNumber(cell, 10)
	if len(cell) == 4 && cell[0] == '0' && allDigits(cell) && n >= 10 {
		t.padded = cmp.Or(t.padded, Problem{line, cell})
	}
	t.areDecimal = t.areDecimal || n/10 == t.previous/10+1 && n-t.previous <= 2
	t.previous = n
}
