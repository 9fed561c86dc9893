package pointlist

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/internal/suggest"
)

const (
	separators = ",;\t|"
	// The header is looked for among this many lines that are neither empty nor comments.
	maxTitleLines = 200
	// It is within this many lines in all, and has at most this many headings.
	maxPreambleLines = 5000
	maxHeadings      = 1000
	// This many rows show what a column holds.
	sampleRows = 500
	absent     = -1
)

// layout is where a file keeps what.
type layout struct {
	separator byte
	header    record // no cells if the file has none
	headings  []heading
	rows      cursor
	used      []bool // by heading: some row has a value under it
	factors   []bool // by heading: some row may have a factor under it
	hasExact  bool   // some row is as wide as the header, with its empty cells
	pointZero bool   // each address ends in ".0"

	candidates [columnCount][]int // the likeliest first
	index      [columnCount]int
}

// readPreamble takes the title and the settings, and finds the header.
func (b *builder) readPreamble(text string) *layout {
	var closest, commented, titled *layout
	for c, titles := (cursor{text, 1}), 0; c.text != "" && titles < maxTitleLines && c.line <= maxPreambleLines; {
		start := c
		line := prose(c.skipLine())
		comment, isComment := strings.CutPrefix(line, "#")
		comment = strings.TrimLeft(comment, "#, ")
		if line == "" || strings.HasPrefix(strings.ToLower(line), "sep=") || isComment && b.settings.addComment(comment, start.line, &b.problems) {
			continue
		}
		if isComment && (commented != nil || !strings.Contains(comment, ",")) {
			b.list.title = cmp.Or(b.list.title, comment)
			continue
		}
		l := b.tryHeader(start)
		switch complete := l.has(colAddress) && (l.has(colName) || l.has(colDescription) || l.known() > 2); {
		case isComment && complete:
			commented = l // such as "#,Name,Address", unless a header follows
			continue
		case isComment:
		case complete && !b.isNumbered(colAddress):
			return l
		case complete && looksLikeAddress(l.header.cell(l.candidates[colAddress][0])):
			if titled != nil && titled.separator == l.separator {
				return titled
			}
			l.header, l.headings, l.rows = record{}, nil, start
			b.findCandidates(l)
			return l
		case complete:
			titled = l
			continue
		default:
			if closest == nil || l.known() > closest.known() {
				closest = l
			}
			if s, _ := splitSetting(line, start.line); commented == nil && s.key != "" && s.isValid() {
				b.problems.add(start.line, `a setting begins with "#": write %s`, quote("# "+line))
			}
			titles++
		}
		if commented == nil {
			b.list.title = cmp.Or(b.list.title, comment)
		}
	}
	if commented == nil && titled == nil {
		b.explainNoHeader(closest)
	}
	return cmp.Or(titled, commented)
}

func looksLikeAddress(cell string) bool {
	_, rest := cutPrefix(cell)
	return rest != "" && isDigit(rest[0])
}

func (b *builder) explainNoHeader(closest *layout) {
	if closest == nil {
		b.problems.add(0, `the file has no rows: it needs a header such as "name,address,type,scale,unit", and a row for each point`)
		return
	}
	lacking := colAddress
	if closest.has(colAddress) {
		lacking = colName
	}
	name := columns[lacking].name
	if s, stated := b.settings.columns[lacking]; stated {
		b.problems.add(s.line, "the setting %s: no header has that column; line %d has %s", quote(s.String()), closest.header.line,
			quote(strings.Join(closest.header.cells, ", ")))
	} else if closest.known() > 0 {
		b.problems.add(closest.header.line, `the header has no %s column: set "column %s" to its header or its number; the nearest is %s`,
			name, name, quote(suggest.Nearest(name, closest.header.cells)))
	} else {
		b.problems.add(closest.header.line, `found no header with a name and an address column, separated by commas, semicolons or tabs: `+
			`add one, or set "column name" and "column address" to their headers or numbers`)
	}
}

// tryHeader reads a line as the header, with the separator that suits it best.
func (b *builder) tryHeader(start cursor) (best *layout) {
	for _, separator := range []byte(separators) {
		l := &layout{separator: separator, rows: start}
		l.rows.next(&l.header, separator)
		for _, cell := range l.header.cells[:min(len(l.header.cells), maxHeadings)] {
			l.headings = append(l.headings, readHeading(cell))
		}
		if b.findCandidates(l); best == nil || cmp.Or(l.known()-best.known(), l.header.width-best.header.width) > 0 {
			best = l
		}
	}
	return best
}

func (l *layout) has(c column) bool { return len(l.candidates[c]) > 0 }

func (l *layout) known() (n int) {
	for c := range columnCount {
		if l.has(c) {
			n++
		}
	}
	return n
}

func (b *builder) isNumbered(c column) bool { return allDigits(b.settings.columns[c].value) }

func (b *builder) findCandidates(l *layout) {
	l.candidates = [columnCount][]int{}
	taken := map[int]bool{}
	for c, s := range b.settings.columns {
		i := slices.IndexFunc(l.headings, func(h heading) bool { return strings.EqualFold(h.text, s.value) })
		if i < 0 && fold(s.value) != "" {
			i = slices.IndexFunc(l.headings, func(h heading) bool { return fold(h.text) == fold(s.value) })
		}
		if n, err := strconv.Atoi(s.value); err == nil && (n <= l.header.width || l.headings == nil) {
			i = n - 1
		}
		if i >= 0 {
			l.candidates[c], taken[i] = []int{i}, true
		}
	}
	for c := range columnCount {
		if _, stated := b.settings.columns[c]; stated {
			continue
		}
		rank := func(i int) int { return slices.Index(columns[c].headers, l.headings[i].word) }
		for i := range l.headings {
			if !taken[i] && l.headings[i].word != "" && rank(i) >= 0 {
				l.candidates[c] = append(l.candidates[c], i)
			}
		}
		slices.SortStableFunc(l.candidates[c], func(i, j int) int { return rank(i) - rank(j) })
	}
}

func (l *layout) heading(c column) heading {
	if i := l.index[c]; i >= 0 && i < len(l.headings) {
		return l.headings[i]
	}
	return heading{}
}

// share counts the sampled cells of a column that pass a test, and those that are not blank.
func (l *layout) share(i int, passes func(string) bool) (passed, filled int) {
	rows := 0
	for r := range l.rows.records(l.separator) {
		if cell := r.cell(i); !isBlank(cell) {
			if filled++; passes(cell) {
				passed++
			}
		}
		if rows++; rows == sampleRows {
			break
		}
	}
	return passed, filled
}
