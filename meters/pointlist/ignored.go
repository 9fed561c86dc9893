package pointlist

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/gridpoll/gridpoll/internal/suggest"
)

// telltale is what gives a column away in a header that we do not know.
type telltale struct {
	column column
	parts  string // anywhere in the folded header
	words  string // whole, since "ratio" is also in "duration"
	// beside is whether it changes values even if another column holds the same thing.
	beside bool
}

var telltales = []telltale{
	{colScale, "exponent formula equation conversion rawlow rawhigh rawmin rawmax multipl divis divid", "sf ratio slope invert inverted negate prefix", true},
	{colScale, "scal factor faktor gain resolution coeff decimal precision weight", "res calc calculation expression", false},
	{colOffset, "intercept", "bias addend", true},
	{colUnit, "unit", "", false},
	{colOrder, "swap", "", true},
	{colOrder, "endian byteorder wordorder", "", false},
	{colBit, "mask startbit firstbit", "", false},
	{colMissing, "notavailable sentinel", "nan", false},
	{colScaleFrom, "", "", false},
	{colType, "type format", "", false},
}

func (t telltale) isIn(h heading) bool {
	words := strings.FieldsFunc(strings.ToLower(h.text), func(r rune) bool { return !unicode.IsLetter(r) })
	return containsAny(fold(h.text), strings.Fields(t.parts)) || slices.ContainsFunc(words, func(w string) bool { return among(w, t.words) })
}

// reviewIgnored notes the columns that are not used, and refuses one that looks
// as if it changes the values. In a list of our own form, only a typo does.
func (b *builder) reviewIgnored(l *layout, ours bool) {
	var ignored []string
	for i, h := range l.headings {
		if h.text == "" || slices.Contains(l.index[:], i) || slices.Contains(l.candidates[colName], i) {
			continue
		}
		if ignored = append(ignored, quote(h.text)); !l.used[i] || slices.Contains(l.candidates[colAddress], i) {
			continue
		}
		for _, t := range telltales {
			c, name := t.column, columns[t.column].name
			switch isFree := l.index[c] == absent; {
			case !b.isGuessed(c), c == colType && b.settings.defaultType == "":
				continue
			case isFree && (isTypo(h.word, fold(name)) || !ours && (t.isIn(h) || l.cellsTell(c, i))):
				b.problems.add(l.header.line, `the column %s may hold the %s: set "column %[2]s: %s", or "column %[2]s: none"`,
					quote(h.text), name, bare(h.text))
			case !isFree && !ours && t.beside && t.isIn(h):
				b.problems.add(l.header.line, `the column %s may change the values, beside %s: work it into that one, and set "column %s: %s"`,
					quote(h.text), quote(l.heading(c).text), name, bare(l.heading(c).text))
			default:
				continue
			}
			b.settings.columns[c] = setting{} // so that it is said once
		}
	}
	if len(ignored) > 0 {
		b.note(l.header.line, "ignored columns: %s", strings.Join(ignored[:min(len(ignored), 50)], ", "))
	}
}

var (
	powerOfTenCell = regexp.MustCompile(`(?i)^(0[.,]0*1|10*|fix\d)$`)
	fractionCell   = regexp.MustCompile(`(?i)^(0[.,]0*1|fix[1-9])$`)
	// "V*10", "raw / 100", "x0.1"
	arithmeticCell = regexp.MustCompile(`(?i)^(\pL* ?[*/×÷]|(\pL+ )?x) ?(10+|0[.,]0*1)$`)
	// Numbers under these headers have a meaning of their own.
	otherMeanings = strings.Fields(`deadband threshold step min max default initial accuracy value version range
		interval poll period rate scan time cycle count priority class level`)
)

// mayBeFactor is a quick test of a cell, to spare most columns a closer look.
func mayBeFactor(cell string) bool {
	return strings.HasSuffix(cell, "0") && strings.Contains(cell, "10") || len(cell) < 16 && strings.HasSuffix(cell, "1") && strings.ContainsAny(cell, ".,") ||
		len(cell) == 4 && fractionCell.MatchString(cell)
}

// cellsTell reports whether the cells of column i look like those of c, whatever its header.
func (l *layout) cellsTell(c column, i int) bool {
	switch {
	case c == colBit && l.headings[i].word == "byte":
		halves, _ := l.share(i, func(cell string) bool { return registerHalves[fold(cell)].width != 0 })
		return halves > 0
	case c != colScale || !l.factors[i]:
		return false
	}
	var sums, fractions int
	seen := map[string]bool{}
	powers, filled := l.share(i, func(cell string) bool {
		if seen[cell] = true; arithmeticCell.MatchString(cell) {
			sums++
		} else if fractionCell.MatchString(cell) {
			fractions++
		}
		return powerOfTenCell.MatchString(cell)
	})
	switch {
	case sums > 0 && 3*sums >= filled:
		return true
	case containsAny(l.headings[i].word, otherMeanings):
		return false
	case fractions > 0:
		return 3*powers >= filled
	}
	return len(seen) > 1 && 10*powers >= 9*filled // such as 1, 10 and 100
}

func containsAny(text string, parts []string) bool {
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(text, part) })
}

// isTypo reports whether word is name with a letter wrong, or with its letters mixed up.
func isTypo(word, name string) bool {
	sorted := func(s string) []byte { return slices.Sorted(slices.Values([]byte(s))) }
	return len(name) > 3 && word != "" && word[0] == name[0] && (suggest.Distance(word, name) <= 1 || slices.Equal(sorted(word), sorted(name)))
}

var (
	factorInProse = regexp.MustCompile(`(?i)(\bby|\bx|[*/×÷]) ?(10+|0[.,]0*1)\b|\b0[.,]0*1 ?\pL`)
	highHalfName  = regexp.MustCompile(`(?i)[ _(](h|hi|msw|(hi|high|upper)[ _]?word)\)?$`)
)

// readProse notes what a vendor's row says only in words, which is not applied.
func (d *draft) readProse() *fault {
	if d.at.prefixed || d.Unit == "" || d.remark != "" || len(d.list.notes) >= maxProblems {
		return nil
	}
	switch name := d.cells[colName]; {
	case d.isUnscaled && factorInProse.MatchString(name+" "+d.cells[colDescription]):
		d.remark = quote(name) + " has no scale, but its text mentions a factor; if that is one, put it in the scale column"
	case d.Spec.format.registers() == 1 && d.Spec.bits.width == 0 && highHalfName.MatchString(name):
		d.remark = quote(name) + " may be half of a 32-bit value; if so, make one row of the two"
	}
	return nil
}
