package pointlist

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"
	"strings"
)

// Load reads a list from a CSV file of at most 8 MiB and 100,000 rows.
//
// Each setting is written as in a file, such as "numbering: modicon", and overrides
// the file's own. A list that is refused gives an [*Error].
func Load(path string, settings ...string) (*List, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("point list: %w", err)
	}
	defer file.Close()
	list, err := Parse(file, settings...)
	if refusal, ok := errors.AsType[*Error](err); ok {
		refusal.File = path
	}
	return list, err
}

// Parse is [Load] from a reader.
func Parse(r io.Reader, settings ...string) (*List, error) {
	text, err := readText(r)
	if _, refused := errors.AsType[*Error](err); refused {
		return nil, err
	} else if err != nil {
		return nil, fmt.Errorf("point list: %w", err)
	}
	b := newBuilder(settings)
	l := b.readPreamble(text)
	if l == nil {
		return nil, b.problems.err()
	}
	rows := 0
	for r := range l.rows.records(l.separator) {
		if !strings.HasPrefix(r.first(), "#") || r.filled() > 1 {
			rows++
		}
		if rows > maxRows {
			return nil, tooManyRows(r.line)
		}
	}
	b.assignColumns(l)
	b.adopt(l)
	b.survey(b.rowsOf(l, false))
	return b.build(b.rowsOf(l, true), rows)
}

// New makes a list from Go values, which are checked as a file's rows are.
func New(rows []Row, settings ...string) (*List, error) {
	if len(rows) > maxRows {
		return nil, tooManyRows(0)
	}
	b := newBuilder(settings)
	b.mark, b.direction, b.namesOptional = '.', multiply, true
	return b.build(func(yield func(int, *cells) bool) {
		for i, row := range rows {
			if c := row.cells(); !yield(i+1, &c) {
				return
			}
		}
	}, len(rows))
}

func tooManyRows(line int) error {
	return refuse(line, "the list has more than 100,000 rows, which is the limit")
}

func (r Row) cells() cells {
	c := cells{
		colName: r.Name, colAddress: r.Address, colType: r.Type, colOrder: r.Order, colScaleFrom: r.ScaleFrom,
		colUnit: r.Unit, colBit: r.Bit, colMissing: r.Missing, colControl: r.Control, colDescription: r.Description,
	}
	for i := range c {
		c[i] = strings.TrimSpace(c[i])
	}
	if r.Scale != 0 && r.Scale != 1 {
		c[colScale] = formatScale(r.Scale)
	}
	if r.Offset != 0 {
		c[colOffset] = formatNumber(r.Offset)
	}
	return c
}

// rowsOf yields the rows that describe a point, with their lines. With report, it
// accounts for the others.
func (b *builder) rowsOf(l *layout, report bool) iter.Seq2[int, *cells] {
	return func(yield func(int, *cells) bool) {
		var c cells
		for r := range l.rows.records(l.separator) {
			for col, i := range l.index {
				c[col] = l.plain(column(col), r.cell(i))
			}
			for _, i := range l.candidates[colName] {
				if isBlank(c[colName]) && r.cell(i) != "" {
					c[colName] = unguard(r.cell(i))
				}
			}
			if !l.has(colName) {
				c[colName] = c[colDescription]
			}
			isPoint, note, f := l.classify(r, &c)
			switch {
			case isPoint && !yield(r.line, &c):
				return
			case report && f != nil:
				b.reject(r.line, c[colName], f)
			case report && note != "":
				b.note(r.line, "%s", note)
			}
		}
	}
}

// plain undoes what keyboards and spreadsheets do to a cell: full-width letters and
// digits, and a decimal zero after a whole number.
func (l *layout) plain(c column, cell string) string {
	switch c {
	case colName, colDescription:
		return unguard(cell)
	case colUnit, colScale, colOffset, colMissing:
		return narrow(unguard(cell))
	case colAddress:
		if !l.pointZero { // or it may be bit 0, beside a "40001.1"
			return narrow(cell)
		}
	}
	whole, _ := cutPointZero(narrow(cell))
	return whole
}

// classify tells a point from a comment, a heading and a row that is out of shape.
func (l *layout) classify(r *record, c *cells) (isPoint bool, note string, f *fault) {
	first := r.first()
	comment, isComment := strings.CutPrefix(first, "#")
	hasAddress := looksLikeAddress(c[colAddress])
	isName := hasAddress && (r.quoted || comment != "" && isDigit(comment[0])) // as in "#1 pump"
	if isComment && !isName {
		if s, _ := splitSetting(comment, r.line); s.key != "" && s.isValid() {
			return false, "", doubt("", "the setting %s must stand above the header", quote(s.String()))
		}
		if hasAddress {
			return false, "the row is a comment, since it begins with #", nil
		}
		return false, "", nil
	}
	_, isOurs, _ := standardUnit(first)
	switch {
	case r.broken != "":
		return false, "", doubt("", "%s", r.broken)
	case slices.EqualFunc(r.cells, l.header.cells, strings.EqualFold):
		return false, "", nil // the header again, as on a new page
	case r.filled() == 1 && !isOurs && !hasAddress && !strings.ContainsAny(first, ",;\t"):
		return false, quote(first) + " is taken as a heading", nil
	case l.isShifted(r):
		return false, "", bad("the row has %d cells and the header %d; put a cell that holds %q in quotation marks",
			r.width, l.header.width, l.separator)
	}
	return true, "", nil
}

// isShifted reports whether a row has cells beyond the header's, other than from
// a separator in a remark at its end. Empty ones count only beside a number that a
// decimal comma may have split, in a file whose other rows have none.
func (l *layout) isShifted(r *record) bool {
	if l.headings == nil || r.width <= l.header.width {
		return false
	}
	last := slices.Index(l.index[:], l.header.width-1)
	splitNumber := func(c column) bool {
		return l.index[c] != absent && allDigits(strings.TrimPrefix(r.cell(l.index[c]), "-")) && allDigits(r.cell(l.index[c]+1))
	}
	isSplit := splitNumber(colScale) || splitNumber(colOffset)
	if len(r.cells) <= l.header.width {
		return isSplit && l.hasExact && l.separator == ','
	}
	return isSplit || last >= 0 && column(last) != colDescription
}
