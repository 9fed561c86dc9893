package pointlist

import (
	"cmp"
	"math/bits"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/modbus"
)

func (d *draft) readType() *fault {
	cell := d.cells[colType]
	if isBlank(cell) {
		cell = d.settings.defaultType
	}
	meaning, bySetting := d.settings.types[fold(cell)]
	if !bySetting && isBlank(d.cells[colType]) {
		meaning, bySetting = cell, true
	}
	name, order, scale := cell, "", ""
	if bySetting {
		name, order, scale = splitType(meaning)
	}
	if isBlank(d.cells[colOrder]) {
		d.cells[colOrder] = order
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
	if f := d.readRegisterType(cell, word); f != nil {
		return f
	}
	return d.readSign(bySetting || among(word, "word dword qword long short"))
}

var otherSign = map[format]format{
	int8Format: uint8Format, int16Format: uint16Format, int32Format: uint32Format, int64Format: uint64Format,
	uint8Format: int8Format, uint16Format: int16Format, uint32Format: int32Format, uint64Format: int64Format,
}

// readSign reads a column that says whether an integer has a sign. It decides where
// the type may be only a size, and must agree with any other.
func (d *draft) readSign(decides bool) *fault {
	cell := d.cells[colSigned]
	other, isInteger := otherSign[d.Spec.format]
	if isBlank(cell) || !isInteger {
		return nil
	}
	const cure = `correct it, or set "column signed: none"`
	switch signed := among(fold(cell), "yes y true 1 x s signed"); {
	case !signed && !among(fold(cell), "no n false 0 u unsigned"):
		return bad("%s does not say whether the number is signed", quote(cell)).curedBy(cure)
	case signed == formats[d.Spec.format].signed:
	case decides:
		d.Spec.format = other
	default:
		return doubt(cure, "the sign %s contradicts the type %s", quote(cell), quote(d.cells[colType]))
	}
	return nil
}

// readMask turns a mask such as 0xFF00 into the bits that it keeps.
func (d *draft) readMask() *fault {
	cell := d.cells[colBit]
	if !d.bitIsMask || isBlank(cell) {
		return nil
	}
	digits, isHex := hexDigits(cell)
	radix := 10
	if isHex {
		radix = 16
	}
	mask, err := strconv.ParseUint(digits, radix, 64)
	field := bitField{uint8(bits.TrailingZeros64(mask)), uint8(bits.OnesCount64(mask))}
	switch {
	case err != nil || !isHex && len(digits) > 1 && digits[0] == '0' || mask != 0 && bits.Len64(mask) != int(field.first+field.width):
		return bad("the mask %s is not one run of bits, such as 0x0F00", quote(cell))
	case field.first == 0 && field.width == uint8(16*formatsBySpelling[fold(d.cells[colType])].registers()):
		field = bitField{} // the whole number, with its sign
	}
	d.cells[colBit] = field.String()
	return nil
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
	field, _ := parseBits(d.cells[colBit])
	switch {
	case s.format != asSent:
	case fieldWidth(word) > 0:
		s.format, s.bits.width = uint16Format, uint8(fieldWidth(word))
	case word == "" && (field.width > 0 || d.at.firstBit != absent):
		s.format = uint16Format
	case word == "" && d.cells[colType] != "":
		return noNumber("the type %s is not a number", quote(d.cells[colType]))
	case word == "":
		return bad("the register %s has no type", quote(d.cells[colAddress])).curedBy(`give it one, or set "default type", as in "default type: uint16"`)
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
	return d.checkSize()
}

// sizeUnits are the bits in what a column of sizes may count.
var sizeUnits = [...]int{1, 8, 16}

// checkSize holds a type against its row's size, which must count the same thing in all rows.
func (d *draft) checkSize() *fault {
	size, ok := wholeNumber(d.cells[colSize], 10)
	if s := &d.Spec; !ok || s.bits.width > 0 || s.format == int8Format || s.format == uint8Format || !isBlank(d.cells[colBit]) {
		return nil
	}
	for _, unit := range sizeUnits {
		if cmp.Or(d.sizeUnit, unit) == unit && size == 16*d.Spec.format.registers()/unit {
			d.sizeUnit = unit
			return nil
		}
	}
	return doubt(`correct the types, or set "column size: none"`, "the size %d at %s does not fit the type %s, as the other rows count it",
		size, quote(d.cells[colAddress]), d.Spec.format)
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
			"the %s at %s is several registers, and the word order is not stated", d.Spec.format, quote(d.cells[colAddress]))
	}
	return nil
}

func (d *draft) readBits() *fault {
	s := &d.Spec
	field, f := parseBits(d.cells[colBit])
	if f != nil {
		return f
	}
	if d.at.firstBit != absent {
		field = bitField{uint8(d.at.firstBit), 1}
		if s.format == uint8Format {
			field.width = 8
		}
	}
	if field.width > 0 && (s.format == uint8Format || s.format == int8Format) {
		s.format = uint16Format
	}
	s.bits = bitField{field.first, max(field.width, s.bits.width)}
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
