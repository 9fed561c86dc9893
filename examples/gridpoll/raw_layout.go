package main

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/modbus"
)

// numberType is one way to read registers as a number.
type numberType struct {
	name      string
	registers int
	decode    func([]byte, modbus.Order) (text string, value float64)
}

func typeOf[T modbus.Number]() numberType {
	size := binary.Size(T(0))
	return numberType{fmt.Sprintf("%T", T(0)), size / 2, func(data []byte, order modbus.Order) (string, float64) {
		numbers, _ := modbus.Decode[T](nil, data[:size], order) // the size and the order are right
		return fmt.Sprint(numbers[0]), float64(numbers[0])
	}}
}

var (
	narrowTypes = []numberType{typeOf[uint16](), typeOf[int16]()}
	wideTypes   = []numberType{typeOf[float32](), typeOf[int32](), typeOf[uint32](), typeOf[float64](), typeOf[int64](), typeOf[uint64]()}
	orderNames  = []string{modbus.ABCD: "ABCD", modbus.CDAB: "CDAB", modbus.BADC: "BADC", modbus.DCBA: "DCBA"}
)

// cell reads a number at the start of data. A table shows a dot for one that no
// meter would send, so that the others stand out, unless it is to show all.
func (t numberType) cell(data []byte, order modbus.Order, all bool) cli.Cell {
	if len(data) < 2*t.registers {
		return cli.None
	}
	text, value := t.decode(data, order)
	cell, size := cli.Literal(text), math.Abs(value)
	if math.IsNaN(value) || math.IsInf(value, 0) {
		cell = cli.None.Shown(text)
	}
	switch isFloat := strings.HasPrefix(t.name, "float"); {
	case all || value == 0:
		return cell
	case isFloat && size >= 1e-3 && size < 1e10:
		return cell.Shown(strconv.FormatFloat(value, 'g', 7, 64))
	case !isFloat && size < 1e12:
		return cell
	}
	return cell.Shown(".")
}

// layout is how registers are to be read, as far as the user knows.
type layout struct{ kind, order string }

func layoutFlags(c *cli.Call) *layout {
	l := &layout{}
	c.Flags.StringVar(&l.kind, "type", "", "show registers only as values of this `type`, such as float32 or int16")
	c.Flags.StringVar(&l.order, "order", "", "show only this word `order`: ABCD, CDAB, BADC or DCBA")
	return l
}

func (l *layout) check(saving bool) (err error) {
	if l.order != "" {
		if l.order, err = cli.Choose("order", l.order, orderNames...); err != nil {
			return err
		}
	}
	if l.kind == "" {
		return nil
	}
	var names []string
	for _, t := range slices.Concat(narrowTypes, wideTypes) {
		names = append(names, t.name)
	}
	if l.kind, err = cli.Choose("type", l.kind, names...); err == nil && saving && l.order == "" && l.chosen().registers > 1 {
		return cli.Mistake("-save with -type %s needs -order, which is never guessed", l.kind)
	}
	return err
}

// chosen returns the type that was asked for, or else uint16.
func (l *layout) chosen() numberType {
	types := slices.Concat(narrowTypes, wideTypes)
	return types[max(slices.IndexFunc(types, func(t numberType) bool { return t.name == l.kind }), 0)]
}

func (l *layout) orders() []modbus.Order {
	if l.order != "" || l.kind != "" && l.chosen().registers == 1 {
		return []modbus.Order{modbus.Order(max(slices.Index(orderNames, l.order), 0))}
	}
	return []modbus.Order{modbus.ABCD, modbus.CDAB, modbus.BADC, modbus.DCBA}
}

// print gives each register a record. A table has a row for each order, and the
// other formats have a key for each.
func (l *layout) print(c *cli.Call, blocks []block) error {
	types, step, tall := wideTypes, uint32(1), c.Format() == cli.Table
	if l.kind != "" {
		types, step = []numberType{l.chosen()}, uint32(l.chosen().registers)
	}
	keys := []string{"address", "raw", "hex", "int16", "text"}
	if tall {
		keys = append(keys, "order")
	}
	for i, order := range l.orders() {
		for _, t := range types {
			if !tall {
				keys = append(keys, t.name+"_"+strings.ToLower(orderNames[order]))
			} else if i == 0 {
				keys = append(keys, t.name)
			}
		}
	}
	if tall {
		keys = append(keys, "looks_like")
	}
	if !slices.ContainsFunc(blocks, func(r block) bool { return !r.holdsBits() }) {
		keys = keys[:2]
	}

	out := c.Records(keys...)
	add := func(row []cli.Cell) {
		out.Add(append(row, slices.Repeat([]cli.Cell{cli.None}, len(keys)-len(row))...)...)
	}
	for _, r := range blocks {
		for address := r.first; address <= r.last; address++ {
			data := r.from(address)
			row := []cli.Cell{cli.Text(span{r.table, address, address}.String()), cli.Integer(binary.BigEndian.Uint16(data))}
			if r.holdsBits() {
				add(row)
				continue
			}
			if (address-r.first)%step != 0 {
				continue
			}
			row = append(row, cli.Text(fmt.Sprintf("0x%X", data[:2])), narrowTypes[1].cell(data, modbus.ABCD, true), cli.Text(letters(data[:2])))
			for i, order := range l.orders() {
				var cells []cli.Cell
				for _, t := range types {
					cells = append(cells, t.cell(data, order, l.kind != ""))
				}
				switch {
				case !tall:
					row = append(row, cells...)
				case i == 0 || len(data) > 2 && slices.Max(data[:min(len(data), 8)]) > 0: // zeros are the same in any order
					add(slices.Concat(row, []cli.Cell{cli.Text(orderNames[order])}, cells, []cli.Cell{cli.Text(looksLike(data, order))}))
					row = make([]cli.Cell, len(row))
				}
			}
			if !tall {
				add(row)
			}
		}
	}
	return out.Flush()
}

// letters returns bytes as text, if they are all printable ASCII.
func letters(data []byte) string {
	if slices.ContainsFunc(data, func(b byte) bool { return b < ' ' || b > '~' }) {
		return ""
	}
	return string(data)
}

// looksLike points out a float32 that is near a mains voltage or frequency.
func looksLike(data []byte, order modbus.Order) string {
	if len(data) < 4 {
		return ""
	}
	text, value := wideTypes[0].decode(data, order)
	for _, nominal := range []float64{50, 60} {
		if math.Abs(value-nominal) <= 0.5 {
			return "<- " + text + " Hz?"
		}
	}
	for _, nominal := range []float64{115, 208, 230, 277, 400, 480} {
		if math.Abs(value-nominal) <= nominal/10 {
			return "<- " + text + " V?"
		}
	}
	return ""
}

// draft adds a block's values to a point list.
func (l *layout) draft(list *draft, r block) {
	t, order := l.chosen(), l.orders()[0]
	if r.holdsBits() {
		t = narrowTypes[0]
		t.name = ""
	}
	if t.registers > 1 {
		list.settings = []string{"order: " + l.order}
	} else {
		order = modbus.ABCD
	}
	for address := r.first; address+uint32(t.registers)-1 <= r.last; address += uint32(t.registers) {
		text, _ := t.decode(r.from(address), order)
		list.add(r.table, address, t.name, text)
	}
}
