package pointlist

import (
	"bytes"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/width"
)

const (
	maxBytes   = 8 << 20
	maxRows    = 100_000
	maxColumns = 16_384 // as in a spreadsheet
)

var errTooLarge = Problem{Text: "the file is larger than 8 MiB, which is the limit"}

var otherFormats = []struct{ start, what string }{
	{"PK\x03\x04", "a workbook or a zip file"},
	{"\xD0\xCF\x11\xE0", "a workbook"},
	{"<?xml", "a workbook or other XML"},
	{"%PDF", "a PDF"},
	{"\x1F\x8B", "compressed"},
	{"\xFF\xFE\x00\x00", "in UTF-32"},
	{"\x00\x00\xFE\xFF", "in UTF-32"},
}

var tidy = strings.NewReplacer(
	"\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\u00A0", " ", "\u202F", " ",
	"\uFEFF", "", "\u200B", "", "\u200E", "", "\u200F", "", "\x1A", "",
)

// readText returns a file as UTF-8 with plain line ends and no invisible marks.
func readText(r io.Reader) (string, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxBytes+1))
	if err != nil {
		return "", err
	}
	for _, f := range otherFormats {
		if bytes.HasPrefix(data, []byte(f.start)) {
			return "", refuse(0, "the file is %s: save the table as CSV, in UTF-8", f.what)
		}
	}
	if len(data) > maxBytes {
		return "", &Error{Problems: []Problem{errTooLarge}}
	}
	if order, ok := utf16Order(data); ok {
		if data, err = utf16.UTF16(order, utf16.UseBOM).NewDecoder().Bytes(data); err != nil {
			return "", refuse(0, "the file is not UTF-16 throughout: save it as CSV, in UTF-8")
		}
	}
	if data = bytes.TrimRight(data, "\x00"); bytes.IndexByte(data, 0) >= 0 {
		return "", refuse(0, "the file is not text: save the table as CSV, in UTF-8")
	}
	return tidy.Replace(toUTF8(data)), nil
}

// utf16Order goes by the byte order mark, or else by the zeros that Latin letters have.
func utf16Order(data []byte) (order utf16.Endianness, ok bool) {
	var zeros [2]int
	head := data[:min(len(data), 512)]
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case bytes.HasPrefix(data, []byte{0xFF, 0xFE}), zeros[1] > len(head)/8 && zeros[0] < zeros[1]/4:
		return utf16.LittleEndian, true
	case bytes.HasPrefix(data, []byte{0xFE, 0xFF}), zeros[0] > len(head)/8 && zeros[1] < zeros[0]/4:
		return utf16.BigEndian, true
	}
	return order, false
}

// toUTF8 takes each line that is not UTF-8 as Windows-1252, so that lines which
// two editors wrote are both read right.
func toUTF8(data []byte) string {
	if utf8.Valid(data) {
		return string(data)
	}
	var text strings.Builder
	for line := range bytes.Lines(bytes.TrimPrefix(data, []byte("\uFEFF"))) {
		if utf8.Valid(line) {
			text.Write(line)
			continue
		}
		for _, b := range line {
			text.WriteRune(charmap.Windows1252.DecodeByte(b))
		}
	}
	return text.String()
}

// narrow turns full-width letters and digits into plain ones.
func narrow(cell string) string {
	if utf8.RuneCountInString(cell) == len(cell) {
		return cell
	}
	return width.Fold.String(cell)
}

// cutPointZero makes "3" of "3.0".
func cutPointZero(cell string) (whole string, ok bool) {
	if n := len(cell) - 2; n > 0 && (cell[n:] == ".0" || cell[n:] == ",0") && allDigits(strings.TrimPrefix(cell[:n], "-")) {
		return cell[:n], true
	}
	return cell, false
}

// fold keeps the letters and digits of a word, in lower case, so that
// "Data_Type" and "data type" are one.
func fold(word string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, narrow(word))
}

// isBlank reports whether a cell is empty, or says so.
func isBlank(cell string) bool {
	switch strings.ToLower(cell) {
	case "", "-", "--", "---", "–", "—", "/", "na", "n/a", "n.a.", "none", "null":
		return true
	}
	return false
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }

func allDigits(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }

// oneLine joins the lines of a cell.
func oneLine(cell string) string {
	if strings.ContainsAny(cell, "\n\t") {
		return strings.Join(strings.Fields(cell), " ")
	}
	return cell
}
