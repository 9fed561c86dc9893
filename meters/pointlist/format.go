package pointlist

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/suggest"
	"github.com/gridpoll/gridpoll/modbus"
)

// format is how a number lies in registers. On DNP3 it says which variation to
// ask for, and on IEC 60870 whether a point is a counter.
type format uint8

const (
	asSent format = iota
	int16Format
	uint16Format
	int32Format
	uint32Format
	int64Format
	uint64Format
	float32Format
	float64Format
	int8Format
	uint8Format
	mod10kFormat       // two registers of four decimal digits each
	fourQuadrantFormat // Schneider's power factor, a float32 from -2 to 2
	counterFormat
	formatCount
)

var formats = [formatCount]struct {
	name      string
	registers int
	signed    bool
	spellings string // folded
}{
	int16Format:        {"int16", 1, true, "short sword signedshort signedword sunssf"},
	uint16Format:       {"uint16", 1, false, "word uword ushort unsignedshort unsignedword bool boolean bit"},
	int32Format:        {"int32", 2, true, "long dint sdword slong signedlong"},
	uint32Format:       {"uint32", 2, false, "dword udword udint ulong unsignedlong"},
	int64Format:        {"int64", 4, true, "lint longlong sqword"},
	uint64Format:       {"uint64", 4, false, "qword uqword lword ulint"},
	float32Format:      {"float32", 2, true, "float real single ieee754 ieeefloat floatingpoint"},
	float64Format:      {"float64", 4, true, "double lreal"},
	int8Format:         {"int8", 1, true, ""},
	uint8Format:        {"uint8", 1, false, "byte"},
	mod10kFormat:       {"mod10k", 2, true, "mod10000"},
	fourQuadrantFormat: {"pf4q", 2, true, "4qfppf"},
	counterFormat:      {"counter", 0, true, ""},
}

func (f format) String() string { return formats[f].name }
func (f format) registers() int { return formats[f].registers }
func (f format) isFloat() bool {
	return f == float32Format || f == float64Format || f == fourQuadrantFormat
}

var formatsBySpelling, formatNames = func() (map[string]format, []string) {
	known, names := map[string]format{}, []string(nil)
	for f := int16Format; f < counterFormat; f++ {
		known[f.String()], names = f, append(names, f.String())
		for spelling := range strings.FieldsSeq(formats[f].spellings) {
			known[spelling] = f
		}
	}
	for kind, words := range map[string]string{
		"int":   "i s si sint int integer signed signedint signedinteger",
		"uint":  "u ui uint unsigned unsignedint unsignedinteger bitfield bitmap bitmask enum acc",
		"float": "f fp float real floatingpoint",
	} {
		for _, size := range []string{"8", "16", "32", "64"} {
			f, exists := known[kind+size]
			for word := range strings.FieldsSeq(words) {
				for _, spelling := range []string{word + size, word + size + "t", word + size + "bit", size + "bit" + word, size + word} {
					if exists {
						known[spelling] = f
					}
				}
			}
			if exists && kind != "float" { // INT32U, INT16S
				known["int"+size+map[string]string{"int": "s", "uint": "u"}[kind]] = f
			}
		}
	}
	return known, names
}()

var (
	textTypes    = regexp.MustCompile(`^(str|ascii|utf|text|char|date|time|ipaddr|ipv6|eui48|octet|command|reserved|pad|skip$)`)
	bitFieldType = regexp.MustCompile(`^([1-9]|1[0-5])bits?$`)
)

// fieldWidth reads a type such as "4bit".
func fieldWidth(word string) (bits int) {
	if m := bitFieldType.FindStringSubmatch(word); m != nil {
		bits, _ = strconv.Atoi(m[1])
	}
	return bits
}

var asduTypes = func() map[string]asdu.Type {
	types := map[string]asdu.Type{"counter": asdu.Total}
	for n := range 128 {
		if t := asdu.Type(n); t.Known() {
			name := fold(t.String())
			types[name], types[strings.TrimSuffix(name, "1")], types[itoa(n)] = t, t, t
		}
	}
	return types
}()

func isTypeName(cell string) bool {
	word := fold(cell)
	return formatsBySpelling[word] != asSent || asduTypes[word] != 0 || textTypes.MatchString(word) || fieldWidth(word) > 0
}

// splitType splits the value of a "read type" setting: "int32 CDAB * 0.1".
func splitType(text string) (name, order, scale string) {
	name, scale, _ = strings.Cut(text, "*")
	name = strings.TrimSpace(name)
	if i := strings.LastIndex(name, " "); i > 0 && slices.Contains(orderNames[:], strings.ToUpper(name[i+1:])) {
		name, order = name[:i], name[i+1:]
	}
	return name, order, strings.TrimSpace(scale)
}

func checkType(text string) error {
	name, _, scale := splitType(text)
	if word := fold(name); !isTypeName(name) || allDigits(word) {
		return fmt.Errorf("%s", choices(name, formatNames...))
	}
	if _, f := parseFactor(scale, '.'); scale != "" && f != nil {
		return fmt.Errorf("%s", f)
	}
	return nil
}

func unknownType(cell string) *fault {
	if allDigits(cell) {
		return bad("unknown type %s", quote(cell)).curedBy(`say what the vendor's code means, as in "read type %s: int16 * 0.1"`, bare(cell))
	}
	nearest := suggest.Nearest(cell, formatNames)
	return bad("unknown type %s; the nearest is %q", quote(cell), nearest).
		curedBy(`correct it, or say what it is, with any order or factor that it implies, as in "read type %s: int32 CDAB * 0.1"`, bare(cell))
}

var orderNames = [...]string{modbus.ABCD: "ABCD", modbus.CDAB: "CDAB", modbus.BADC: "BADC", modbus.DCBA: "DCBA"}

// "Little endian" is not among these: vendors use it for both CDAB and DCBA.
var orders = map[string]modbus.Order{
	"abcd": modbus.ABCD, "ab": modbus.ABCD, "big": modbus.ABCD, "bigendian": modbus.ABCD, "highwordfirst": modbus.ABCD,
	"cdab": modbus.CDAB, "lowwordfirst": modbus.CDAB,
	"badc": modbus.BADC, "ba": modbus.BADC,
	"dcba": modbus.DCBA,
}

func parseOrder(text string) (modbus.Order, bool) {
	order, ok := orders[fold(text)]
	return order, ok
}

// bitField is some of a number's bits. The zero value is all of them.
type bitField struct{ first, width uint8 }

func (b bitField) String() string {
	switch b.width {
	case 0:
		return ""
	case 1:
		return itoa(int(b.first))
	}
	return itoa(int(b.first)) + "-" + itoa(int(b.first+b.width-1))
}

func (b bitField) of(number uint64) uint64 { return number >> b.first & (1<<b.width - 1) }

var registerHalves = map[string]bitField{"high": {8, 8}, "highbyte": {8, 8}, "hi": {8, 8}, "low": {0, 8}, "lowbyte": {0, 8}, "lo": {0, 8}}

// parseBits reads "3", "bit 3", "8-15" or "high byte". Some lists write -1 for none.
func parseBits(cell string) (bitField, *fault) {
	if isBlank(cell) || cell == "-1" {
		return bitField{}, nil
	}
	if half, ok := registerHalves[fold(cell)]; ok {
		return half, nil
	}
	from, to, isRange := cutRange(strings.TrimLeft(strings.ToLower(cell), "bit "))
	if !isRange {
		to = from
	}
	first, err := strconv.ParseUint(from, 10, 6)
	last, lastErr := strconv.ParseUint(to, 10, 6)
	if err != nil || lastErr != nil || last < first {
		return bitField{}, bad(`the bit %s is not a number from 0 to 63, or a range such as "8-15"`, quote(cell))
	}
	return bitField{uint8(first), uint8(last - first + 1)}, nil
}
