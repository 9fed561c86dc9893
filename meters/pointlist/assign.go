package pointlist

import (
	"slices"

	"github.com/gridpoll/gridpoll/internal/suggest"
)

// A header with more rivals than this for one column is not a header of ours.
const maxCandidates = 16

// assignColumns settles which column holds what, and refuses where two could.
func (b *builder) assignColumns(l *layout) {
	if len(l.header.cells) > maxHeadings {
		b.problems.add(l.header.line, "the header has more than %d columns, which is the limit", maxHeadings)
	}
	for c := range columnCount {
		l.candidates[c] = l.candidates[c][:min(len(l.candidates[c]), maxCandidates)]
		if l.index[c] = absent; l.has(c) {
			l.index[c] = l.candidates[c][0]
		} else if s, stated := b.settings.columns[c]; stated && !isBlank(s.value) {
			b.problems.add(s.line, "the setting %s: there is no such column; the nearest is %s", quote(s.String()),
				quote(suggest.Nearest(s.value, l.header.cells)))
		}
	}
	l.used, l.factors = make([]bool, len(l.headings)), make([]bool, len(l.headings))
	for r := range l.rows.records(l.separator) {
		l.hasExact = l.hasExact || r.width == l.header.width
		for i := range min(len(r.cells), len(l.used)) {
			l.used[i] = l.used[i] || !isBlank(r.cells[i])
			l.factors[i] = l.factors[i] || mayBeFactor(r.cells[i])
		}
	}
	prefixed, filled := l.share(l.index[colAddress], func(cell string) bool { t, _ := cutPrefix(cell); return t != noTable })
	ours := prefixed > filled/2
	pointZeros, _ := l.share(l.index[colAddress], func(cell string) bool { _, ok := cutPointZero(cell); return ok })
	l.pointZero = pointZeros == filled

	b.chooseByCells(l, colTable, func(cell string) bool { return tableNamed(cell) != noTable })
	l.candidates[colType] = slices.DeleteFunc(l.candidates[colType], func(i int) bool {
		isOurType := ours && i < len(l.headings) && l.headings[i].word == "type"
		return i == l.index[colTable] && !isOurType
	})
	b.chooseByCells(l, colType, isTypeName)
	b.chooseByCells(l, colFunction, func(cell string) bool { _, _, ok := readFunctions(cell); return ok })
	if b.isGuessed(colGroup) && !among(l.heading(colAddress).word, lastResortHeaders) && !l.has(colVariation) {
		l.index[colGroup] = absent // beside a register or an IOA, a group is something else
	}
	for _, c := range []column{colSize, colSigned} {
		if ours && b.isGuessed(c) {
			l.index[c] = absent
		}
	}
	for _, c := range []column{colAddress, colScale, colOffset, colUnit, colOrder, colBit, colScaleFrom, colMissing, colControl, colType} {
		b.refuseRivals(l, c, ours)
	}
	b.reviewIgnored(l, ours)
}

func (b *builder) isGuessed(c column) bool {
	_, stated := b.settings.columns[c]
	return !stated
}

// chooseByCells takes the candidate with the most cells that fit. A header that
// could mean something else needs some.
func (b *builder) chooseByCells(l *layout, c column, fits func(string) bool) {
	if !b.isGuessed(c) {
		return
	}
	l.index[c] = absent
	most := -1
	for _, i := range l.candidates[c] {
		passed, filled := l.share(i, fits)
		vague := c != colType && among(l.headings[i].word, kindHeaders+" function area bank")
		if passed > most && (!vague || passed > filled/2) {
			l.index[c], most = i, passed
		}
	}
}

// refuseRivals refuses a second column that may hold the same thing. In a list
// with prefixed addresses, the column of our own name wins.
func (b *builder) refuseRivals(l *layout, c column, ours bool) {
	chosen := l.heading(c)
	for _, i := range l.candidates[c] {
		if i == l.index[c] {
			continue
		}
		rival := l.headings[i]
		switch twin := fold(rival.text) == fold(chosen.text); {
		case !l.used[i]:
		case !twin && (c == colType || ours && chosen.word == fold(columns[c].name)):
		case !twin && c == colAddress && (among(rival.word, lastResortHeaders) || b.sameAddresses(l, i)):
		default:
			b.problems.add(l.header.line, `both %s (column %d) and %s (column %d) may hold the %s: set "column %[5]s" to one of them`,
				quote(chosen.text), l.index[c]+1, quote(rival.text), i+1, columns[c].name)
			return
		}
	}
}

// sameAddresses reports whether another column repeats the addresses, as in hexadecimal.
func (b *builder) sameAddresses(l *layout, other int) bool {
	for r := range l.rows.records(l.separator) {
		first, ok := wholeNumber(r.cell(l.index[colAddress]), l.heading(colAddress).radix)
		second, alsoOK := wholeNumber(r.cell(other), l.headings[other].radix)
		if ok != alsoOK || first != second {
			return false
		}
	}
	return true
}
