package pointlist

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/suggest"
	"github.com/gridpoll/gridpoll/meters"
)

// draft is a row on its way to an entry.
type draft struct {
	*builder
	entry
	cells      cells
	at         location
	isStrict   bool
	isUnscaled bool // but for its unit's prefix
	control    control
	remark     string
}

func (b *builder) addRow(line int, c *cells) *fault {
	b.line = line
	b.draft = draft{builder: b, cells: *c}
	d := &b.draft
	d.Spec = spec{line: line, scale: one, description: c[colDescription]}
	for _, step := range [...]func(*draft) *fault{
		(*draft).readAddress, (*draft).readMask, (*draft).readType, (*draft).readOrder, (*draft).readBits, (*draft).readScale,
		(*draft).readExponent, (*draft).readMissing, (*draft).readName, (*draft).readControl, (*draft).readProse,
	} {
		if f := step(d); f != nil {
			return f
		}
	}
	b.list.family, b.strict = d.Spec.table.family(), append(b.strict, d.isStrict)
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
		return noNumber("the row has no address")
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
	if d.headerTable != noTable {
		return d.headerTable, nil
	}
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
		// A bare 3 may be function 3, or the 3xxxx of input registers.
		if _, _, ok := readFunctions(cell); ok && (len(cell) > 1 || d.tableIsFunction) {
			d.cells[colFunction] = cell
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
	return noTable, nil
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
	if isOurs && !d.at.prefixed && !strings.Contains(name, ".") { // "frequency" may be the vendor's own word
		if isOurs = lower == name; isOurs && d.Unit == meters.NoUnit {
			isOurs, name = false, name+" ("+d.Spec.place()+")"
			d.remark = fmt.Sprintf(`%s has no unit, so it is named %q; set "unit of %[1]s: %[3]s" to keep its name`, lower, name, unit)
		}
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
