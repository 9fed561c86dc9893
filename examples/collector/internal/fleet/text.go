package fleet

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"go.yaml.in/yaml/v4"
)

// decode returns the file as UTF-8 with plain line ends.
func (p *parser) decode(data []byte) (text string, ok bool) {
	text = string(data)
	if order := utf16Order(data); order != nil {
		if len(data)%2 != 0 {
			p.fail(1, "the file is UTF-16, but ends within a character")
			return "", false
		}
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		text = string(utf16.Decode(units))
	}
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimLeft(text, "\uFEFF"))

	// A code page cannot be told from the bytes, and a guess would rename meters.
	unreadable := func(r rune) bool { return r == utf8.RuneError || unicode.IsControl(r) && r != '\n' && r != '\t' }
	if i := strings.IndexFunc(text, unreadable); i >= 0 {
		p.fail(1+strings.Count(text[:i], "\n"), "the byte 0x%02X is not text in UTF-8 or UTF-16: save the file as UTF-8", text[i])
		return "", false
	}
	if strings.Contains(text, "\u00A0") {
		text = lineStart.ReplaceAllStringFunc(text, plainSpaces.Replace)
	}
	return text, true
}

// Text pasted from a web page has no-break spaces, which are no spaces to YAML.
// Ahead of a line's value they cannot be meant as text.
var (
	lineStart   = regexp.MustCompile(`(?m)^[- \x{A0}]*(\w+:[ \x{A0}]+)?`)
	plainSpaces = strings.NewReplacer("\u00A0", " ")
)

// utf16Order goes by the byte-order mark, or else by the zero half of the first
// character, which YAML requires to be ASCII. It returns nil for UTF-8.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case len(data) < 2:
		return nil
	case bytes.HasPrefix(data, []byte{0xFF, 0xFE}), data[1] == 0:
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xFE, 0xFF}), data[0] == 0:
		return binary.BigEndian
	}
	return nil
}

// The YAML library takes hundreds of bytes for each node, before any can be counted.
const maxEntries = 1_000_000

// countEntries counts the marks that begin a key, a value or an entry of a list,
// wherever they stand. The text has at most three nodes for each.
func countEntries(text string) (n int) {
	for i := range len(text) {
		switch text[i] {
		case '[', '{', ',', '?':
			n++
		case ':', '-':
			if i+1 == len(text) || text[i+1] <= ' ' || text[i+1] >= utf8.RuneSelf {
				n++
			}
		}
	}
	return n
}

// document returns the root of the file's one document, or nil.
func (p *parser) document(text string) (root *yaml.Node) {
	if countEntries(text) > maxEntries {
		p.fail(1, "the file has more than %d keys and list entries: move what the meters have in common to \"defaults:\"", maxEntries)
		return nil
	}
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			if root == nil {
				p.fail(1, `the file is empty: it needs "version: %d" and "meters:"`, version)
			}
			return root
		case err != nil:
			p.failSyntax(text, err)
			return nil
		case len(document.Content) == 0 || isEmpty(document.Content[0]):
		case root != nil:
			p.fail(document.Line, `a second document begins here: remove the "---"`)
			return nil
		default:
			root = document.Content[0]
		}
	}
}

func (p *parser) failSyntax(text string, err error) {
	syntax, ok := errors.AsType[*yaml.LoadError](err)
	if !ok {
		p.fail(1, "not valid YAML: %v", err)
		return
	}
	lines := strings.Split(text, "\n")
	line := min(max(syntax.Mark.Line, 1), len(lines))
	switch start, from := strings.TrimLeft(lines[line-1], " "), syntax.ContextMark.Line; {
	case strings.HasPrefix(start, "\t"):
		p.fail(line, "not valid YAML: indent with spaces, not tabs")
	case strings.HasPrefix(start, "```"):
		p.fail(line, "not valid YAML: remove the Markdown fence")
	case from > 0 && from != line:
		p.fail(line, "not valid YAML: %s (%s from line %d)", syntax.Message, syntax.ContextMsg, from)
	default:
		p.fail(line, "not valid YAML: %s", syntax.Message)
	}
}
