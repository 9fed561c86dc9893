package pointlist

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/native"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
)

// family is the protocols that share a kind of address.
type family uint8

const (
	modbusFamily family = iota + 1
	dnp3Family
	iecFamily
)

var families = [...]struct {
	name      string
	protocols []string
	last      int // address
}{
	modbusFamily: {"Modbus", []string{"modbus-tcp", "modbus-rtu", "modbus-ascii"}, 0xFFFF},
	dnp3Family:   {"DNP3", []string{"dnp3"}, 0xFFFF},
	iecFamily:    {"IEC 60870", []string{"iec104", "iec101"}, 0xFFFFFF},
}

// table is a device's space of addresses.
type table uint8

const (
	noTable table = iota
	holdingRegisters
	inputRegisters
	coils
	discreteInputs
	analogInputs
	binaryInputs
	doubleBitInputs
	counters
	frozenCounters
	analogOutputs
	binaryOutputs
	relayBlocks // for controls only
	objects
	tableCount
)

var tables = [tableCount]struct {
	prefix string
	family family
	group  dnp3.Type
	names  string // folded and singular
}{
	holdingRegisters: {"HR", modbusFamily, 0, "hr reg hold holding holdingreg holdingregister 4x 4xxxx"},
	inputRegisters:   {"IR", modbusFamily, 0, "ir input inputreg inputregister 3x 3xxxx"},
	coils:            {"COIL", modbusFamily, 0, "coil coilstatu discreteoutput 0x 0xxxx"},
	discreteInputs:   {"DI", modbusFamily, 0, "di discrete discreteinput inputstatu 1x 1xxxx"},
	analogInputs:     {"AI", dnp3Family, dnp3.AnalogInput, "ai analoginput analogueinput"},
	binaryInputs:     {"BI", dnp3Family, dnp3.BinaryInput, "bi binaryinput"},
	doubleBitInputs:  {"DBI", dnp3Family, dnp3.DoubleBitInput, "dbi doublebitinput doublebitbinaryinput"},
	counters:         {"BC", dnp3Family, dnp3.Counter, "bc counter binarycounter"},
	frozenCounters:   {"FBC", dnp3Family, dnp3.FrozenCounter, "fbc frozencounter"},
	analogOutputs:    {"AO", dnp3Family, dnp3.AnalogOutput, "ao analogoutput analogueoutput analogoutputstatu"},
	binaryOutputs:    {"BO", dnp3Family, dnp3.BinaryOutput, "bo binaryoutput binaryoutputstatu"},
	relayBlocks:      {"CROB", dnp3Family, 0, "crob"},
	objects:          {"IOA", iecFamily, 0, "ioa"},
}

var tablesByName, tablesByPrefix, prefixes = func() (byName, byPrefix map[string]table, prefixes []string) {
	byName, byPrefix = map[string]table{}, map[string]table{"REG": holdingRegisters}
	for t := holdingRegisters; t < tableCount; t++ {
		for name := range strings.FieldsSeq(tables[t].names) {
			byName[name] = t
		}
		byPrefix[tables[t].prefix], prefixes = t, append(prefixes, tables[t].prefix)
	}
	return byName, byPrefix, prefixes
}()

func (t table) family() family       { return tables[t].family }
func (t table) holdsRegisters() bool { return t == holdingRegisters || t == inputRegisters }

// tableNamed reads such names as "holding" and "MODBUS_INPUT_REGISTER".
func tableNamed(text string) table {
	word := strings.TrimSuffix(strings.TrimPrefix(strings.TrimPrefix(fold(text), "modbus"), "read"), "s")
	if t, ok := tablesByName[word]; ok {
		return t
	}
	for _, name := range []string{"holdingregister", "inputregister", "discreteinput", "outputcoil"} {
		if strings.Contains(word, name) {
			return tablesByName[strings.TrimPrefix(name, "output")]
		}
	}
	return noTable
}

func tableOfGroup(group dnp3.Type) table {
	for t := analogInputs; t <= binaryOutputs; t++ {
		if tables[t].group == group {
			return t
		}
	}
	return noTable
}

// readFunctions reads a cell of function codes, such as "0x04" or "3/6/16", and
// returns the tables that they read. Codes that only write give none.
func readFunctions(cell string) (first, second table, ok bool) {
	if t := tableNamed(cell); t != noTable {
		return t, noTable, true
	}
	var read []table
	for code := range strings.FieldsFuncSeq(strings.ToLower(cell), func(r rune) bool { return strings.ContainsRune(" ,;/&|\n", r) }) {
		if code = strings.TrimPrefix(strings.TrimPrefix(code, "fc"), "f"); code == "" || code == "or" {
			continue
		}
		n, isNumber := wholeNumber(code, 10)
		if !isNumber || n > 23 {
			return noTable, noTable, false
		}
		if ok = true; n >= 1 && n <= 4 {
			read = append(read, []table{coils, discreteInputs, holdingRegisters, inputRegisters}[n-1])
		}
	}
	read = append(read, noTable, noTable)
	return read[0], read[1], ok
}

// address is a place on the wire.
type address struct {
	table  table
	number int
}

func (a address) String() string { return native.Address(tables[a.table].prefix, a.number) }

func (a address) span(count int) plan.Span {
	return plan.Span{Space: int(a.table), Start: a.number, Count: count}
}

// cutPrefix splits "HR:10", "hr 10" or "HR10" after its table.
func cutPrefix(text string) (table, string) {
	end := strings.IndexAny(text, ": 0123456789")
	if end > 0 && end <= len("COIL") {
		if t, ok := tablesByPrefix[strings.ToUpper(text[:end])]; ok {
			return t, strings.TrimLeft(text[end:], ": ")
		}
	}
	return noTable, text
}

// hexDigits returns the digits of "0x4002", "4002H" or "$4002".
func hexDigits(text string) (digits string, ok bool) {
	text = strings.ToLower(text)
	for _, mark := range []string{"0x", "$", "&h", "16#"} {
		if digits, ok = strings.CutPrefix(text, mark); ok {
			return digits, true
		}
	}
	return strings.CutSuffix(text, "h")
}

// wholeNumber reads a number that is marked as hexadecimal, or else in radix.
func wholeNumber(text string, radix int) (n int, ok bool) {
	digits, isHex := hexDigits(text)
	if isHex {
		radix = 16
	}
	number, err := strconv.ParseUint(digits, cmp.Or(radix, 10), 31)
	return int(number), err == nil
}

// location is an address cell, taken apart.
type location struct {
	address
	registers int // of a range; otherwise zero
	firstBit  int // of "5.b8"; otherwise absent
	prefixed  bool
}

// locate reads an address. One with no prefix lies in the given table, which
// comes from the row's other cells, or else where the settings say.
func (b *builder) locate(cell string, given table) (location, *fault) {
	t, text := cutPrefix(cell)
	at := location{firstBit: absent, prefixed: t != noTable}
	radix := 10
	if !at.prefixed {
		radix = b.radix
		if prefix, _, ok := strings.Cut(cell, ":"); ok && !allDigits(prefix) {
			return at, bad("the address %s has an unknown prefix: %s", quote(cell), choices(prefix, prefixes...))
		}
	}
	if register, bit, ok := strings.Cut(strings.ToLower(text), ".b"); ok && allDigits(bit) && len(bit) <= 2 {
		text = register
		at.firstBit, _ = strconv.Atoi(bit)
	}
	if !at.prefixed && b.settings.numbering == modicon && len(text) > 5 && among(strings.ToLower(text[:2]), "1x 3x 4x") {
		text = text[:1] + text[2:] // "4x0001"
	}
	text, last, isRange := cutRange(text)
	number, ok := wholeNumber(text, radix)
	if isRange {
		endRadix := radix
		if _, isHex := hexDigits(text); isHex { // as in "0x011A~011B"
			endRadix = 16
		}
		end, alsoOK := wholeNumber(last, endRadix)
		at.registers, ok = end-number+1, ok && alsoOK && end >= number
	}
	if _, isHex := wholeNumber(text, 16); !ok && isHex && radix != 16 && !at.prefixed && isDigit(text[0]) && !allDigits(text) {
		return at, doubt(`set "address digits: hexadecimal" if all are`, "the address %s looks hexadecimal", quote(cell))
	}
	if register, _, _ := strings.Cut(text, "."); !ok && allDigits(register) {
		return at, doubt(`write a bit's number in the bit column, and no mark between thousands`, "the address %s has a point in it", quote(cell))
	}
	if !ok {
		return at, bad(`%s is not an address, such as "HR:100", "IR:0x48", "AI:3" or "IOA:20"`, quote(cell))
	}
	at.address = address{t, number}
	if !at.prefixed {
		var f *fault
		if at.address, f = b.number(text, number, given); f != nil {
			return at, f
		}
	}
	if last := families[at.table.family()].last; at.number < 0 || at.number > last {
		return at, bad("the address %s is %d on the wire, outside 0 to %d", quote(cell), at.number, last)
	}
	return at, nil
}

func cutRange(text string) (first, last string, ok bool) {
	for _, dash := range []string{"-", "~", "–", "…", "...", "..", " to "} {
		if first, last, ok = strings.Cut(text, dash); ok {
			return strings.TrimSpace(first), strings.TrimSpace(last), true
		}
	}
	return text, "", false
}

// number turns a vendor's number into an address on the wire.
func (b *builder) number(text string, number int, given table) (address, *fault) {
	t, numbering := cmp.Or(given, b.settings.table), b.settings.numbering
	switch isModbus := t == noTable || t.family() == modbusFamily; {
	case isModbus && numbering == 0:
		cure := `set "numbering" to wire (from 0), one-based, or modicon (40001 is HR:0)`
		if t == noTable {
			cure += `, and with the first two "table" to holding or input`
		}
		return b.standIn(t, number, doubt(cure, "the address %s has no prefix, so it is not known what goes on the wire", quote(text))), nil
	case isModbus && numbering == modicon:
		return modiconAddress(text, number, given)
	case t == noTable:
		return b.standIn(t, number, doubt(`set "table" to holding or input`, "the address %s has no prefix, and its table is not stated", quote(text))), nil
	case numbering == oneBased:
		number--
	}
	return address{t, number}, nil
}

// standIn refuses the list, and returns an address with which to look for the
// row's other problems.
func (b *builder) standIn(t table, number int, f *fault) address {
	b.problems.addFault(b.line, f)
	return address{cmp.Or(t, holdingRegisters), number % 65_000}
}

func modiconAddress(text string, number int, given table) (address, *fault) {
	size := 10_000
	if number >= 100_000 || len(text) == 6 {
		size = 100_000
	}
	byDigit := []table{coils, discreteInputs, noTable, inputRegisters, holdingRegisters}
	t := noTable
	if digit := number / size; digit < len(byDigit) && allDigits(text) && (len(text) >= 5 || given == coils) {
		t = byDigit[digit]
	}
	switch {
	case t == noTable || number%size == 0:
		return address{}, bad("the address %s is no Modicon number, such as 40001, 400001, 30001, 10001 or 00001", quote(text)).
			curedBy(`check "numbering"`)
	case !slices.Contains([]table{noTable, t}, given):
		return address{}, doubt(`check "numbering"`, "the Modicon number %s is in %s, but its row says %s", text, tables[t].prefix, tables[given].prefix)
	}
	return address{t, number%size - 1}, nil
}
