package pointlist

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/suggest"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/modbus"
)

// draft is a row on its way to an entry.
type draft struct {
	*builder
	entry
	cells    cells
	at       location
	isStrict bool
	control  control
	remark   string
}

func (b *builder) addRow(line int, c *cells) *fault {
	d := draft{builder: b, cells: *c}
	d.Spec = spec{line: line, scale: one, description: c[colDescription]}
	for _, step := range [...]func(*draft) *fault{
		(*draft).readAddress, (*draft).readType, (*draft).readOrder, (*draft).readBits, (*draft).readScale,
		(*draft).readExponent, (*draft).readMissing, (*draft).readName, (*draft).readControl,
	} {
		if f := step(&d); f != nil {
			return f
		}
	}
	if b.list.family = d.Spec.table.family(); d.isStrict {
		b.strict[d.Quantity] = true
	}
	if n, ok := relayNumber(d.Quantity); ok && d.control.table != noTable {
		b.list.relays[n] = d.control
	}
	if d.remark != "" {
		b.note(line, "%s", d.remark)
	}
	b.entries = append(b.entries, d.entry)
	return nil
}

func (d *draft) readAddress() *fault {
	cell := d.cells[colAddress]
	if isBlank(cell) {
		return bad("the row %s has no address", quote(d.cells[colName]))
	}
	if access := fold(d.cells[colAccess]); access != "" && among(access, "w wo write writeonly") {
		return noNumber("the row is a command")
	}
	given, f := d.givenTable()
	if prefix, _ := cutPrefix(cell); f != nil && prefix == noTable {
		return f
	}
	if d.at, f = d.locate(cell, given); f != nil {
		return f
	}
	d.Spec.address, d.Address = d.at.address, d.at.String()
	switch family := d.at.table.family(); {
	case d.at.table == relayBlocks:
		return noNumber("%s is a command; to switch it, put it in the control column of a relay's row", d.Address)
	case d.list.family != 0 && family != d.list.family:
		return doubt("keep one protocol's rows in a list", "%s is a %s address, and those above are %s",
			d.Address, families[family].name, families[d.list.family].name)
	}
	return nil
}

// givenTable returns the table that the row's other cells name, if any.
func (d *draft) givenTable() (table, *fault) {
	if cell := d.cells[colGroup]; !isBlank(cell) {
		number, variation, _ := strings.Cut(strings.TrimPrefix(fold(cell), "g"), "v")
		d.cells[colVariation] = cmp.Or(d.cells[colVariation], variation)
		group, err := strconv.ParseUint(number, 10, 8)
		if t := cmp.Or(tableOfGroup(dnp3.Type(group)), tableNamed(cell)); t != noTable {
			return t, nil
		} else if err == nil {
			return noTable, noNumber("DNP3 group %d holds no present values that can be listed", group)
		}
		return noTable, bad("%s is no DNP3 group", quote(cell)).curedBy(`set "column group: none" if the column holds something else`)
	}
	if cell := d.cells[colTable]; !isBlank(cell) {
		if t := tableNamed(cell); t != noTable {
			return t, nil
		}
		if isBlank(d.cells[colFunction]) {
			return noTable, bad("unknown table %s: %s", quote(cell), choices(cell, "holding", "input", "coil", "discrete input"))
		}
	}
	if cell := d.cells[colFunction]; !isBlank(cell) {
		first, second, ok := readFunctions(cell)
		switch {
		case !ok:
			return noTable, bad("%s is no Modbus function code", quote(cell))
		case first == noTable:
			return noTable, noNumber("the row is a command, with function %s", quote(cell))
		case second != noTable && d.settings.numbering == modicon:
			return noTable, nil
		case second != noTable && second == d.settings.table:
			return second, nil
		}
		return first, nil
	}
	return d.headerTable, nil
}

func (d *draft) readType() *fault {
	cell := d.cells[colType]
	if isBlank(cell) {
		cell = d.settings.defaultType
	}
	name, scale := cell, ""
	if meaning, ok := d.settings.types[fold(cell)]; ok {
		name, scale = splitType(meaning)
	} else if cell == d.settings.defaultType {
		name, scale = splitType(cell)
	}
	if scale != "" {
		d.Spec.scale, _ = parseFactor(scale, '.') // checked with the setting
	}
	word := fold(name)
	d.Spec.format = formatsBySpelling[word]
	if d.Spec.format == asSent && textTypes.MatchString(word) {
		return noNumber("the type %s is not a number", quote(cell))
	}
	switch d.Spec.table.family() {
	case iecFamily:
		return d.readASDUType(word)
	case dnp3Family:
		d.readVariation()
		return nil
	}
	if !d.Spec.table.holdsRegisters() {
		if d.Spec.format.registers() > 1 {
			return bad("%s is one bit, and cannot be a %s", d.Address, d.Spec.format)
		}
		d.Spec.format = asSent
		return nil
	}
	return d.readRegisterType(cell, word)
}

func (d *draft) readRegisterType(cell, word string) *fault {
	s := &d.Spec
	// Some lists give this conversion in place of a scale. True means the low word first.
	if reversed, ok := strings.CutPrefix(fold(d.cells[colScale]), "mod10k"); ok && (reversed == "true" || reversed == "false") {
		s.format, d.cells[colScale], d.cells[colOrder] = mod10kFormat, "", orderNames[modbus.ABCD]
		if reversed == "true" {
			d.cells[colOrder] = orderNames[modbus.CDAB]
		}
	}
	bits, _ := parseBits(d.cells[colBit])
	switch {
	case s.format != asSent:
	case fieldWidth(word) > 0:
		s.format, s.bits.width = uint16Format, uint8(fieldWidth(word))
	case word == "" && (bits.width > 0 || d.at.firstBit != absent):
		s.format = uint16Format
	case word == "":
		return bad("the register %s has no type", d.Address).curedBy(`give it one, or set "default type", as in "default type: uint16"`)
	default:
		return unknownType(cell)
	}
	switch size := s.format.registers(); {
	case d.at.registers != 0 && d.at.registers != size:
		return bad("the address %s is %d registers, and a %s is %d", quote(d.cells[colAddress]), d.at.registers, s.format, size)
	case s.number+size-1 > families[modbusFamily].last:
		return bad("a %s at %s runs past the last register", s.format, d.Address)
	case d.settings.maxRead != 0 && size > d.settings.maxRead:
		return doubt(`raise "max read"`, "a %s is %d registers, more than one request may read", s.format, size)
	}
	return nil
}

func (d *draft) readASDUType(word string) *fault {
	t := asduTypes[word]
	if d.Spec.format = asSent; t.Base() == asdu.Total {
		d.Spec.format = counterFormat
	}
	if t >= asdu.SingleCommand {
		return noNumber("the row is a command, of type %d (%v)", uint8(t), t)
	}
	return d.checkSingle()
}

func (d *draft) checkSingle() *fault {
	if d.at.registers > 1 {
		return bad("the address %s is a range: give each point a row", quote(d.cells[colAddress]))
	}
	return nil
}

// readVariation keeps of an analog's type or variation only whether it is a float.
func (d *draft) readVariation() {
	s := &d.Spec
	if s.table != analogInputs && s.table != analogOutputs {
		s.format = asSent
		return
	}
	widest := int(variations[s.table][0])
	switch n, _ := wholeNumber(d.cells[colVariation], 10); {
	case n == widest:
		s.format = float64Format
	case n == widest-1:
		s.format = float32Format
	case n > 0, s.format != asSent && !s.format.isFloat():
		s.format = int32Format
	case s.format == fourQuadrantFormat:
		s.format = asSent
	}
}

func (d *draft) readOrder() *fault {
	if !d.Spec.table.holdsRegisters() {
		return d.checkSingle()
	}
	cell := d.cells[colOrder]
	order, known := parseOrder(cell)
	switch {
	case known:
		d.Spec.order = order
	case !isBlank(cell):
		return bad("unknown order %s", quote(cell)).curedBy(`%s; or set "order" and "column order: none"`, choices(cell, orderNames[:]...))
	case d.settings.hasOrder:
		d.Spec.order = d.settings.order
	case d.Spec.format.registers() > 1:
		return doubt(`set "order" to ABCD (high word first), CDAB (low word first), BADC or DCBA`,
			"%s is a %s, and the word order is not stated", d.Address, d.Spec.format)
	}
	return nil
}

func (d *draft) readBits() *fault {
	s := &d.Spec
	bits, f := parseBits(d.cells[colBit])
	if f != nil {
		return f
	}
	if d.at.firstBit != absent {
		bits = bitField{uint8(d.at.firstBit), 1}
		if s.format == uint8Format {
			bits.width = 8
		}
	}
	if bits.width > 0 && (s.format == uint8Format || s.format == int8Format) {
		s.format = uint16Format
	}
	s.bits = bitField{bits.first, max(bits.width, s.bits.width)}
	size := 16 * s.format.registers()
	switch {
	case s.bits.width == 0:
		return nil
	case s.table.family() != modbusFamily:
		size = 32
	case !s.table.holdsRegisters():
		size = 1
	case s.format.isFloat() || s.format == mod10kFormat:
		return bad("a %s has no single bits", s.format)
	}
	if int(s.bits.first)+int(s.bits.width) > size {
		return bad("bit %s is outside 0 to %d", s.bits, size-1)
	}
	return nil
}

// markFor returns the decimal mark for a cell. In a file of commas, a point is
// one unless other cells show otherwise.
func (d *draft) markFor(cell string) byte {
	if d.mark == 0 && d.commaFile && !strings.Contains(cell, ",") {
		return '.'
	}
	return d.mark
}

// readScale reads the scale, the offset and the unit, and turns them to the base unit.
func (d *draft) readScale() *fault {
	stated, f := d.statedScale()
	if f != nil {
		return f
	}
	name, cell := strings.ToLower(strings.Join(strings.Fields(d.cells[colName]), " ")), d.cells[colUnit]
	if s, ok := d.settings.units[name]; ok {
		cell, d.unitsUsed[name] = s.value, true
	}
	unit, exponent, written, f := parseUnit(cell, d.markFor(cell))
	switch isBare := allDigits(cell) && !isBlank(d.cells[colScale]) && d.commaFile; {
	case f != nil && f.severity == badRow:
		return f.curedBy(`correct it, or set "unit of %s"`, bare(d.cells[colName]))
	case f != nil:
		return f
	case isBare && cell != "1", written.times(1) != 1 && stated.times(1) != 1:
		return doubt(`keep one, or set "column scale: none" or "column unit: none"`,
			"the row has a factor both in its scale %s and in its unit %s", quote(d.cells[colScale]), quote(cell))
	}
	d.Unit, d.Spec.scale = unit, d.Spec.scale.by(stated).by(written).by(factor{1, 1, exponent})
	if !d.Spec.scale.isUsable() {
		return bad("the scale is outside 1e-30 to 1e30")
	}
	if cell := d.cells[colOffset]; !isBlank(cell) {
		offset, f := parseNumber(cell, d.markFor(cell))
		switch {
		case f != nil:
			f.text = "the offset: " + f.text
			return f
		case math.Abs(offset) > 1e30:
			return bad("the offset %s is outside -1e30 to 1e30", quote(cell))
		case offset != 0 && written.times(1) != 1:
			return bad("with the unit %s, the offset may be in counts or in %s; put the factor in the scale", quote(d.cells[colUnit]), quote(string(unit)))
		}
		d.Spec.offset = factorOf(offset).by(factor{1, 1, exponent}).times(1)
	}
	return nil
}

func (d *draft) statedScale() (factor, *fault) {
	cell := d.cells[colScale]
	if isBlank(cell) {
		return one, nil
	}
	if d.direction == powerOfTen {
		exponent, err := strconv.ParseInt(cell, 10, 6)
		if err != nil {
			return one, bad("the scale %s is not a power of ten, such as -1", quote(cell))
		}
		return factor{1, 1, int(exponent)}, nil
	}
	stated, f := parseFactor(cell, d.markFor(cell))
	if saysDivide := strings.HasPrefix(cell, "/") || strings.HasPrefix(cell, "÷"); d.direction == divide && !saysDivide {
		stated = stated.inverse()
	}
	return stated, f
}

func (d *draft) readExponent() *fault {
	cell := d.cells[colScaleFrom]
	if isBlank(cell) {
		return nil
	}
	given := d.Spec.table
	if d.settings.numbering == modicon {
		given = noTable
	}
	at, f := d.locate(cell, given)
	if f == nil && (!at.table.holdsRegisters() || !d.Spec.table.holdsRegisters() || at.registers > 1 || at.firstBit != absent) {
		f = bad(`"scale from" is for Modbus registers, and names one register`)
	}
	d.Spec.exponent = at.address
	return f
}

func (d *draft) readMissing() (f *fault) {
	if cell := d.cells[colMissing]; !isBlank(cell) && !strings.EqualFold(cell, "nan") {
		d.Spec.missing, f = d.Spec.parseRaw(cell, d.markFor(cell))
	}
	if f != nil {
		f.text = "the missing value: " + f.text
	}
	return f
}

func (d *draft) readName() *fault {
	name := oneLine(d.cells[colName])
	if name == "" {
		if d.at.prefixed && !d.namesOptional {
			return bad("the row for %s has no name", d.Address)
		}
		name = d.Spec.place()
	}
	lower := strings.ToLower(name)
	unit, isOurs, resembles := standardUnit(lower)
	if isOurs && lower != name && !d.at.prefixed && !strings.Contains(name, ".") {
		isOurs = false // a vendor's own "Frequency"
	}
	switch {
	case isOurs && unit != d.Unit:
		want := "the unit " + string(unit) + ", with or without a prefix"
		if unit == meters.NoUnit {
			want = "no unit"
		}
		return doubt(`correct the row, or set "unit of `+bare(lower)+`"`, "%s must have %s, and has %s", bare(lower), want, quote(d.cells[colUnit]))
	case isOurs:
		name, d.Spec.isState = lower, stateNames.MatchString(lower)
	case resembles && len(d.list.notes) < maxProblems:
		d.remark = quote(name) + " is not a name of the grammar, and is kept as it is; the nearest standard name is " +
			quote(string(suggest.Nearest(name, meters.Standard())))
	}
	d.Quantity, d.isStrict = meters.Quantity(name), isOurs || d.at.prefixed
	return nil
}

func (d *draft) readControl() (f *fault) {
	cell := d.cells[colControl]
	if isBlank(cell) {
		return nil
	}
	if _, ok := relayNumber(d.Quantity); !ok {
		return doubt(`name the row relay.1, relay.2 and so on, or set "column control: none"`,
			"%s has the control %s, which only a relay can have", quote(string(d.Quantity)), quote(cell))
	}
	d.control, f = parseControl(cell, d.Spec.table.family())
	return f
}
