package pointlist

import (
	"math"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/meters"
)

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
	d.moveStepToUnit()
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
	d.isUnscaled = isBlank(d.cells[colScale]) && written == one && d.Spec.scale == one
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

// moveStepToUnit takes a scale such as "0.1 V", which is what one count is worth.
func (d *draft) moveStepToUnit() {
	step := d.cells[colScale]
	if step == "" || isDigit(step[len(step)-1]) || d.direction > multiply {
		return
	}
	m := factorThenUnit.FindStringSubmatch(step)
	if m == nil || !isBlank(d.cells[colUnit]) && d.cells[colUnit] != m[2] {
		return
	}
	// Any other text may be a spreadsheet's doing, as in "10 Jan" and "10%".
	if unit, _, _ := baseUnit(m[2]); unit == meters.Celsius || baseUnits[fold(string(unit))] != "" {
		d.cells[colScale], d.cells[colUnit] = "", step
	}
}

func (d *draft) statedScale() (factor, *fault) {
	cell := d.cells[colScale]
	if isBlank(cell) {
		return one, nil
	}
	if d.direction >= powerOfTen {
		exponent, err := strconv.ParseInt(cell, 10, 6)
		if err != nil {
			return one, bad("the scale %s is not a small whole number", quote(cell))
		}
		if d.direction == decimalPlaces {
			exponent = -exponent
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
