package pointlist

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/internal/suggest"
	"github.com/gridpoll/gridpoll/modbus"
)

// The keys that are not in every list have two words or more, so that a comment
// such as "# Type: SDM630" stays one.
const (
	keyOrder       = "order"
	keyMaxRead     = "max read"
	keyMaxGap      = "max gap"
	keyIdentify    = "identify"
	keyIdentifyIf  = "identify if answered"
	keyNumbering   = "numbering"
	keyTable       = "table"
	keyScale       = "scale"
	keyColumn      = "column"
	keyDefaultType = "default type"
	keyReadType    = "read type"
	keyUnitOf      = "unit of"
	keySkip        = "skip rows"
	keyStation     = "only station"
	keyDigits      = "address digits"
	keyDecimal     = "decimal mark"
)

var (
	plainKeys = []string{
		keyOrder, keyMaxRead, keyMaxGap, keyIdentify, keyIdentifyIf, keyNumbering, keyTable, keyScale,
		keyDefaultType, keySkip, keyStation, keyDigits, keyDecimal,
	}
	subjectKeys = []string{keyColumn, keyReadType, keyUnitOf} // a subject follows these
	allKeys     = slices.Concat(plainKeys, subjectKeys)
)

// setting is one "key: value", or "key subject: value".
type setting struct {
	key, subject, value string
	line                int // zero: given from outside
}

func (s setting) String() string { return strings.TrimSpace(s.key+" "+s.subject) + ": " + s.value }

type numbering uint8

const (
	wire numbering = iota + 1
	oneBased
	modicon
)

type direction uint8

const (
	multiply direction = iota + 1
	divide
	powerOfTen
	decimalPlaces
)

// settings is all that has been said about a list. A zero value was not stated.
type settings struct {
	order           modbus.Order
	hasOrder        bool
	maxRead, maxGap int
	identify        []setting
	numbering       numbering
	table           table
	direction       direction
	columns         map[column]setting
	defaultType     string
	types           map[string]string  // by the folded spelling in the file
	units           map[string]setting // by the row's name, in lower case
	skip            severity
	station         string
	radix           int
	decimalMark     byte

	stated map[string]setting
}

func newSettings() *settings {
	return &settings{
		columns: map[column]setting{}, types: map[string]string{}, units: map[string]setting{}, stated: map[string]setting{},
	}
}

// splitSetting returns a setting with an empty key if the text has none of ours.
func splitSetting(text string, line int) (s setting, head string) {
	end := strings.IndexAny(text, ":=")
	if end < 0 {
		return setting{line: line}, ""
	}
	// A spreadsheet's user may have put the value in the next cell.
	s = setting{value: strings.TrimLeft(strings.TrimSpace(text[end+1:]), ", "), line: line}
	head = strings.ToLower(strings.Join(strings.Fields(text[:end]), " "))
	if slices.Contains(plainKeys, head) {
		s.key = head
	}
	for _, key := range subjectKeys {
		if subject, ok := strings.CutPrefix(head, key+" "); ok {
			s.key, s.subject = key, subject
		}
	}
	return s, head
}

func (s setting) isValid() bool { return newSettings().apply(s) == nil }

// meantKey returns the key that a comment was probably meant to have, or "".
func meantKey(text string) string {
	s, head := splitSetting(text, 0)
	words := strings.Fields(strings.ToLower(strings.ReplaceAll(text[:min(len(text), 200)], ",", " ")))
	if head == "" { // "order ABCD"
		for n := 1; n < min(len(words), 4); n++ {
			s = setting{key: strings.Join(words[:n], " "), value: strings.Join(words[n:], " ")}
			if slices.Contains(plainKeys, s.key) && s.key != keyIdentify && s.key != keyStation && s.isValid() {
				return s.key
			}
		}
		return ""
	}
	if number, ok := strings.CutPrefix(head, keyTable+" "); ok && isDigit(number[0]) {
		return "" // a caption: "Table 3: Measurements"
	}
	if first, subject, _ := strings.Cut(strings.ReplaceAll(head, "_", " "), " "); suggest.Distance(first, keyColumn) <= 2 || first == "col" {
		if _, known := columnNamed(subject); known {
			return keyColumn + " " + subject
		}
	}
	for _, s.key = range plainKeys {
		typos := suggest.Distance(fold(head), fold(s.key))
		related := typos <= 3 || strings.Contains(head, s.key) || slices.Contains(strings.Fields(s.key), head)
		if typos <= 1 || typos == 2 && len(s.key) > 5 || related && s.key != keyStation && s.isValid() {
			return s.key
		}
	}
	return ""
}

// addOutside takes the settings that the caller gives. They hold over the file's.
func (s *settings) addOutside(texts []string, p *problems) {
	for _, text := range texts {
		text = strings.TrimLeft(text, "# ")
		switch one, head := splitSetting(text, 0); {
		case text == "":
		case one.key != "":
			s.add(one, p)
		case head == "":
			p.add(0, `the setting %s is not of the form "key: value"`, quote(text))
		default:
			p.add(0, "unknown setting %s: %s", quote(head), choices(cmp.Or(meantKey(text), head), allKeys...))
		}
	}
}

// addComment takes a line above the header, without its "#", and reports whether
// it is a setting or was meant as one.
func (s *settings) addComment(text string, line int, p *problems) bool {
	if one, _ := splitSetting(text, line); one.key != "" {
		s.add(one, p)
	} else if key := meantKey(text); key != "" {
		p.add(line, `%s is close to a setting: write "# %s: ...", or reword the comment`, quote(text), key)
	} else {
		return false
	}
	return true
}

func (s *settings) add(one setting, p *problems) {
	name := one.key + " " + one.subject
	if one.key == keyIdentifyIf {
		name = keyIdentify + " "
	}
	earlier, repeated := s.stated[name]
	switch {
	case repeated && earlier.line == 0 && one.line != 0:
		return
	case repeated && name != keyIdentify+" " && !strings.EqualFold(earlier.value, one.value):
		p.add(one.line, "%s contradicts %s: keep one", quote(one.String()), quote(earlier.String()))
		return
	}
	if err := s.apply(one); err != nil {
		p.add(one.line, "the setting %s: %v", quote(one.String()), err)
	}
	s.stated[name] = one
}

func (s *settings) apply(one setting) (err error) {
	value := one.value
	switch one.key {
	case keyOrder:
		if s.order, s.hasOrder = parseOrder(value); !s.hasOrder {
			err = fmt.Errorf("%s", choices(value, orderNames[:]...))
		}
	case keyMaxRead:
		s.maxRead, err = count(value, 1)
	case keyMaxGap:
		s.maxGap, err = count(value, 0)
	case keyIdentify, keyIdentifyIf:
		if s.identify = append(s.identify, one); !strings.Contains(value, "=") {
			err = fmt.Errorf("write it as %q", "identify: HR:100 = 0x0070")
		} else if len(s.identify) > maxChecks {
			err = fmt.Errorf("a list has at most %d identity checks", maxChecks)
		}
	case keyNumbering:
		s.numbering, err = oneOf(value, []string{"wire", "one-based", "modicon"}, wire, oneBased, modicon)
	case keyTable:
		if s.table = tableNamed(value); s.table == noTable {
			err = fmt.Errorf("%s", choices(value, "holding", "input", "coil", "discrete input", "AI", "BI", "BC", "IOA"))
		}
	case keyScale:
		s.direction, err = oneOf(value, []string{"multiply", "divide", "power of ten", "decimal places"}, multiply, divide, powerOfTen, decimalPlaces)
	case keyColumn:
		c, known := columnNamed(one.subject)
		if !known {
			return fmt.Errorf("no such column: %s", choices(one.subject, columnNames()...))
		}
		s.columns[c] = one
	case keyDefaultType:
		s.defaultType, err = value, checkType(value)
	case keyReadType:
		s.types[fold(one.subject)], err = value, checkType(value)
	case keyUnitOf:
		s.units[one.subject] = one
	case keySkip:
		s.skip, err = oneOf(value, []string{"none", "non-numbers", "bad"}, 0, notNumber, badRow)
	case keyStation:
		s.station = value
	case keyDigits:
		s.radix, err = oneOf(value, []string{"decimal", "hexadecimal"}, 10, 16)
	case keyDecimal:
		s.decimalMark, err = oneOf[byte](value, []string{"point", "comma"}, '.', ',')
	}
	return err
}

func oneOf[T any](word string, words []string, values ...T) (value T, err error) {
	i := slices.IndexFunc(words, func(w string) bool { return fold(w) == fold(word) })
	if i < 0 {
		return value, fmt.Errorf("%s", choices(word, words...))
	}
	return values[i], nil
}

func count(text string, least int) (int, error) {
	n, err := strconv.ParseUint(text, 10, 16)
	if err != nil || int(n) < least {
		return 0, fmt.Errorf("use a whole number from %d to 65535", least)
	}
	return int(n), nil
}
