package pointlist

import (
	"regexp"
	"slices"
	"strings"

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
	l.used, l.tenths = make([]bool, len(l.headings)), make([]bool, len(l.headings))
	for r := range l.rows.records(l.separator) {
		for i := range min(len(r.cells), len(l.used)) {
			l.used[i] = l.used[i] || !isBlank(r.cells[i])
			l.tenths[i] = l.tenths[i] || i != l.index[colScale] && len(r.cells[i]) < 8 && fractionCell.MatchString(r.cells[i])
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
	if ours && b.isGuessed(colSize) {
		l.index[colSize] = absent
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

// reviewIgnored notes the columns that are not used, and refuses one that looks
// as if it changes the values.
func (b *builder) reviewIgnored(l *layout, ours bool) {
	var ignored []string
	for i, h := range l.headings {
		if h.text == "" || slices.Contains(l.index[:], i) || slices.Contains(l.candidates[colName], i) {
			continue
		}
		if ignored = append(ignored, quote(h.text)); slices.Contains(l.candidates[colAddress], i) {
			continue
		}
		for _, c := range []column{colScale, colOffset, colUnit, colOrder, colMissing, colScaleFrom, colType} {
			name := columns[c].name
			resembles := isTypo(h.word, fold(name)) || !ours && containsAny(fold(h.text), telltales[c]) ||
				!ours && c == colScale && l.index[c] == absent && l.holdsFactors(i)
			if !resembles || l.index[c] != absent || !b.isGuessed(c) || c == colType && b.settings.defaultType == "" {
				continue
			}
			if l.used[i] {
				b.problems.add(l.header.line, `the column %s may hold the %s: set "column %[2]s: %s", or "column %[2]s: none"`,
					quote(h.text), name, bare(h.text))
				b.settings.columns[c] = setting{}
			}
		}
	}
	if len(ignored) > 0 {
		b.note(l.header.line, "ignored columns: %s", strings.Join(ignored[:min(len(ignored), 50)], ", "))
	}
}

var (
	powerOfTenCell = regexp.MustCompile(`(?i)^(0[.,]0*1|10*|fix\d)$`)
	fractionCell   = regexp.MustCompile(`(?i)^(0[.,]0*1|fix[1-9])$`)
)

// holdsFactors reports whether a column is mostly powers of ten, some below 1,
// under a header that gives them no other meaning.
func (l *layout) holdsFactors(i int) bool {
	if !l.tenths[i] || containsAny(l.headings[i].word, strings.Fields("deadband threshold step min max default accuracy interval value version")) {
		return false
	}
	powers, filled := l.share(i, powerOfTenCell.MatchString)
	return 3*powers >= filled
}

// telltales are parts of a header that give a column away.
var telltales = map[column][]string{
	colScale: strings.Fields(`scal factor faktor multipl divis divid gain resolution coeff decimal precision exponent weight
		formula conversion rawlow rawhigh rawmin rawmax`),
	colUnit:  {"unit"},
	colType:  {"type", "format", "signed"},
	colOrder: {"endian", "swap", "byteorder", "wordorder"},
}

func containsAny(text string, parts []string) bool {
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(text, part) })
}

// isTypo reports whether word is name with a letter wrong, or with its letters mixed up.
func isTypo(word, name string) bool {
	sorted := func(s string) []byte { return slices.Sorted(slices.Values([]byte(s))) }
	return word != "" && word[0] == name[0] && (suggest.Distance(word, name) <= 1 || slices.Equal(sorted(word), sorted(name)))
}
