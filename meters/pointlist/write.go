package pointlist

import (
	"io"
	"strings"
)

// WriteTo writes the list as it was understood, as a CSV file that [Parse] reads
// back with no settings from outside. Columns that no row uses are left out.
func (l *List) WriteTo(w io.Writer) (int64, error) {
	var text strings.Builder
	if b := newBuilder(nil); l.title != "" && !b.settings.addComment(l.title, 1, &b.problems) {
		text.WriteString("# " + l.title + "\n")
	}
	for _, s := range l.Settings() {
		text.WriteString("# " + s + "\n")
	}
	rows := l.Rows()
	var header cells
	header[colName], header[colAddress] = columns[colName].name, columns[colAddress].name
	for _, row := range rows {
		for c, cell := range row.cells() {
			if cell != "" {
				header[c] = columns[c].name
			}
		}
	}
	writeRow(&text, &header, header)
	for _, row := range rows {
		writeRow(&text, &header, row.cells())
	}
	n, err := io.WriteString(w, text.String())
	return int64(n), err
}

func writeRow(text *strings.Builder, header *cells, row cells) {
	for c, cell := range row {
		if header[c] == "" {
			continue
		}
		if c > 0 {
			text.WriteByte(',')
		}
		if isText := c == int(colName) || c == int(colUnit) || c == int(colDescription); isText && looksLikeFormula(cell) {
			cell = "'" + cell
		}
		if strings.ContainsAny(cell, `",;#`+"\t\n") {
			cell = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
		}
		text.WriteString(cell)
	}
	text.WriteByte('\n')
}

// looksLikeFormula reports whether a spreadsheet would run a cell, but for the
// apostrophes before it.
func looksLikeFormula(cell string) bool {
	cell = strings.TrimLeft(cell, "'")
	return cell != "" && strings.ContainsAny(cell[:1], "=+-@")
}

// unguard takes off the apostrophe that keeps a cell from being run.
func unguard(cell string) string {
	if strings.HasPrefix(cell, "'") && looksLikeFormula(cell) {
		return cell[1:]
	}
	return cell
}
