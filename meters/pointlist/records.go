package pointlist

import (
	"iter"
	"slices"
	"strings"
)

// encoding/csv will not do here. Strict, it refuses an inch mark or a space
// after a quoted cell. Lazy, it lets one stray quote swallow the rows behind it.

// cursor is a place in a file.
type cursor struct {
	text string // from here on
	line int
}

// record is one row of cells, without the space around them.
type record struct {
	line   int
	cells  []string // without the empty ones at the end
	width  int      // with them
	quoted bool     // its first cell is
	broken string   // why it cannot be read, if so
}

func (r *record) cell(i int) string {
	if i < 0 || i >= len(r.cells) {
		return ""
	}
	return r.cells[i]
}

// first returns the first cell that is not empty.
func (r *record) first() string {
	return r.cell(slices.IndexFunc(r.cells, func(cell string) bool { return cell != "" }))
}

func (r *record) filled() (n int) {
	for _, cell := range r.cells {
		if cell != "" {
			n++
		}
	}
	return n
}

// records yields the rows that are not empty. Each is valid until the next.
func (c cursor) records(separator byte) iter.Seq[*record] {
	return func(yield func(*record) bool) {
		var r record
		for c := c; c.text != ""; {
			if c.next(&r, separator); (len(r.cells) > 0 || r.broken != "") && !yield(&r) {
				return
			}
		}
	}
}

// next reads one row into r.
func (c *cursor) next(r *record, separator byte) {
	*r = record{line: c.line, cells: r.cells[:0]}
	for more := true; more; r.width++ {
		cell, quoted := c.cell(r, separator)
		switch {
		case cell == "":
		case r.width >= maxColumns:
			r.broken = "the row has more than " + itoa(maxColumns) + " columns, which is the limit"
		default:
			r.quoted = r.quoted || quoted && len(r.cells) == 0
			r.cells = append(append(r.cells, make([]string, r.width-len(r.cells))...), cell)
		}
		more = c.text != "" && c.text[0] == separator
		c.text = c.text[min(1, len(c.text)):]
	}
	c.line++
}

// cell reads up to the next separator or line end.
func (c *cursor) cell(r *record, separator byte) (cell string, quoted bool) {
	if text := strings.TrimLeft(c.text, " "); strings.HasPrefix(text, `"`) {
		inner, rest, closed := unquote(text)
		rest = strings.TrimLeft(rest, " ")
		if closed && (rest == "" || rest[0] == separator || rest[0] == '\n') {
			c.text, c.line = rest, c.line+strings.Count(inner, "\n")
			return strings.TrimSpace(inner), true
		}
		if !closed || strings.Contains(inner, "\n") {
			r.broken = "a quotation mark is not closed"
		}
	}
	end := 0
	for end < len(c.text) && c.text[end] != separator && c.text[end] != '\n' {
		end++
	}
	cell, c.text = strings.TrimSpace(c.text[:end]), c.text[end:]
	// A spreadsheet keeps a cell as text if it is written ="0010".
	if inner, ok := strings.CutPrefix(cell, `="`); ok && strings.HasSuffix(inner, `"`) {
		return inner[:len(inner)-1], false
	}
	return cell, false
}

// unquote reads the quoted text that s begins with.
func unquote(s string) (inner, rest string, closed bool) {
	for i := 1; i < len(s); i++ {
		if s[i] != '"' {
			continue
		}
		if i+1 == len(s) || s[i+1] != '"' {
			return strings.ReplaceAll(s[1:i], `""`, `"`), s[i+1:], true
		}
		i++
	}
	return "", "", false
}

// skipLine returns the present line, and moves to the next.
func (c *cursor) skipLine() (line string) {
	line, c.text, _ = strings.Cut(c.text, "\n")
	c.line++
	return line
}

// prose undoes what a spreadsheet does to a line of text: it splits it at commas,
// quotes the parts and pads the row.
func prose(line string) string {
	const padding = ",;\t "
	var parts []string
	for line = strings.Trim(line, padding); line != ""; line = strings.TrimLeft(line, padding) {
		part, rest, closed := "", "", false
		if line[0] == '"' {
			part, rest, closed = unquote(line)
		}
		if !closed {
			end := strings.IndexAny(line, ",;\t")
			if end < 0 {
				end = len(line)
			}
			part, rest = line[:end], line[end:]
		}
		if part, line = strings.TrimSpace(part), rest; part != "" {
			parts = append(parts, part)
		}
	}
	return strings.Join(parts, ", ")
}
