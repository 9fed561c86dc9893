package cli

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"io"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// The output formats.
const (
	Table = "table"
	JSON  = "json"
	CSV   = "csv"
)

// Cell is one value of a record, as each format writes it.
type Cell struct{ table, csv, json string }

// Text is a cell that stays text in every format.
func Text[S ~string](text S) Cell {
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false) // an endpoint's & stays readable
	_ = encoder.Encode(text)     // every string has a JSON form
	return Cell{Plain(string(text)), spreadsheetText(string(text)), PlainJSON(bytes.TrimSpace(encoded.Bytes()))}
}

// Texts is a cell that is an array in JSON.
func Texts[S ~string](texts []S) Cell {
	var plain, encoded []string
	for _, text := range texts {
		plain, encoded = append(plain, string(text)), append(encoded, Text(text).json)
	}
	cell := Text(strings.Join(plain, ", "))
	cell.json = "[" + strings.Join(encoded, ",") + "]"
	return cell
}

// Number is a cell that a table rounds. NaN is empty in CSV and null in JSON.
func Number(x float64) Cell {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return Cell{table: Rounded(x), json: "null"}
	}
	return Literal(strconv.FormatFloat(x, 'f', -1, 64)).Shown(Rounded(x))
}

// Integer is a cell with a whole number.
func Integer[N ~int | ~int16 | ~uint16 | ~int32 | ~uint32 | ~int64](n N) Cell {
	return Literal(strconv.FormatInt(int64(n), 10))
}

// Literal is a cell with a JSON number or truth value, which no format quotes.
func Literal(text string) Cell { return Cell{text, text, text} }

// Time is a cell with a moment, which a table gives to the millisecond. The zero time is none.
func Time(t time.Time) Cell {
	if t.IsZero() {
		return None
	}
	return Text(t.Format(time.RFC3339Nano)).Shown(t.Format("2006-01-02T15:04:05.000Z07:00"))
}

// None is a cell without a value.
var None = Cell{json: "null"}

// Shown returns the cell with other text for a table.
func (c Cell) Shown(text string) Cell {
	c.table = Plain(text)
	return c
}

// Records prints records with the same keys. The header comes once.
type Records struct {
	w      io.Writer
	format string
	keys   []string
	widths []int // a table's columns only grow, so that later rows line up
	rows   [][]Cell
	headed bool
}

// NewRecords returns a printer of records with the given keys.
func NewRecords(w io.Writer, format string, keys ...string) *Records {
	return &Records{w: w, format: format, keys: keys, widths: make([]int, len(keys))}
}

// Records returns a printer on standard output, in the format that was asked for.
func (c *Call) Records(keys ...string) *Records { return NewRecords(c.Out, c.format, keys...) }

// Reserve sets the least widths of the first columns, for a table that is printed row by row.
func (r *Records) Reserve(widths ...int) *Records {
	copy(r.widths, widths)
	return r
}

// Add keeps a record, with a cell for each key, for the next Flush.
func (r *Records) Add(cells ...Cell) { r.rows = append(r.rows, cells) }

// Print prints a record at once.
func (r *Records) Print(cells ...Cell) error {
	r.Add(cells...)
	return r.Flush()
}

// Flush prints the records that were added.
func (r *Records) Flush() error {
	if len(r.rows) == 0 {
		return nil
	}
	rows := r.rows
	if !r.headed && r.format != JSON {
		header := make([]Cell, len(r.keys))
		for i, key := range r.keys {
			header[i] = Text(key).Shown(strings.ToUpper(strings.ReplaceAll(key, "_", " ")))
		}
		rows = append([][]Cell{header}, rows...)
	}
	r.rows, r.headed = nil, true

	var text bytes.Buffer
	switch r.format {
	case JSON:
		r.writeJSON(&text, rows)
	case CSV:
		writeCSV(&text, rows)
	default:
		r.writeTable(&text, rows)
	}
	_, err := r.w.Write(text.Bytes())
	return err
}

func (r *Records) writeJSON(text *bytes.Buffer, rows [][]Cell) {
	for _, row := range rows {
		members := make([]string, len(row))
		for i, cell := range row {
			members[i] = `"` + r.keys[i] + `":` + cell.json
		}
		text.WriteString("{" + strings.Join(members, ",") + "}\n")
	}
}

func writeCSV(text *bytes.Buffer, rows [][]Cell) {
	records := make([][]string, len(rows))
	for i, row := range rows {
		for _, cell := range row {
			records[i] = append(records[i], cell.csv)
		}
	}
	_ = csv.NewWriter(text).WriteAll(records) // a buffer takes everything
}

func (r *Records) writeTable(text *bytes.Buffer, rows [][]Cell) {
	for _, row := range rows {
		for i, cell := range row {
			r.widths[i] = max(r.widths[i], utf8.RuneCountInString(cell.table))
		}
	}
	for _, row := range rows {
		var line strings.Builder
		for i, cell := range row {
			line.WriteString(cell.table + strings.Repeat(" ", r.widths[i]+2-utf8.RuneCountInString(cell.table)))
		}
		text.WriteString(strings.TrimRight(line.String(), " ") + "\n")
	}
}

// Field is a key and its value.
type Field struct {
	Key   string
	Value Cell
}

// PrintFields prints records with many keys. As a table each goes down the page,
// without its empty fields.
func (c *Call) PrintFields(records ...[]Field) error {
	if len(records) == 0 {
		return nil
	}
	if c.format == Table {
		page := c.Records("key", "value")
		page.headed = true
		for i, fields := range records {
			if i > 0 {
				page.Add()
			}
			for _, field := range fields {
				if field.Value.table != "" {
					page.Add(Text(strings.ReplaceAll(field.Key, "_", " ")), field.Value)
				}
			}
		}
		return page.Flush()
	}
	var keys []string
	for _, field := range records[0] {
		keys = append(keys, field.Key)
	}
	out := c.Records(keys...)
	for _, fields := range records {
		var cells []Cell
		for _, field := range fields {
			cells = append(cells, field.Value)
		}
		out.Add(cells...)
	}
	return out.Flush()
}
