package cli

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// steers reports whether a terminal would act on r rather than show it.
func steers(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Plain spells out control characters and broken UTF-8, so that text from a
// device or a file cannot steer a terminal or forge a row.
func Plain(text string) string {
	var plain strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if steers(r) || r == utf8.RuneError && size == 1 {
			plain.WriteString(strings.Trim(strconv.QuoteToASCII(text[:size]), `"`))
		} else {
			plain.WriteString(text[:size])
		}
		text = text[size:]
	}
	return plain.String()
}

// PlainJSON escapes the control characters that package json leaves as they are.
func PlainJSON(encoded []byte) string {
	var plain strings.Builder
	for _, r := range string(encoded) {
		if steers(r) {
			fmt.Fprintf(&plain, `\u%04x`, r)
		} else {
			plain.WriteRune(r)
		}
	}
	return plain.String()
}

// spreadsheetText keeps a spreadsheet from running a cell as a formula.
func spreadsheetText(text string) string {
	if text = Plain(text); strings.IndexAny(strings.TrimSpace(text), "=+-@") == 0 {
		return "'" + text
	}
	return text
}

// Rounded writes a measurement for people. No meter resolves more than four
// decimals; further ones come from scaling 16 bits.
func Rounded(x float64) string {
	if x != 0 && math.Abs(x) < 0.00005 {
		return strconv.FormatFloat(x, 'g', 4, 64) // a list may scale to anything, and this is not zero
	}
	return strings.TrimSuffix(strings.TrimRight(strconv.FormatFloat(x, 'f', 4, 64), "0"), ".")
}

var bareWord = regexp.MustCompile(`^[\w./:,=@-]+$`)

// ShellWord quotes a word for a command that is printed to be pasted.
func ShellWord(word string) string {
	switch {
	case bareWord.MatchString(word):
		return word
	case strings.ContainsAny(word, "\"$`\\!"):
		return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
	return `"` + word + `"` // these work in Windows's shells too
}
