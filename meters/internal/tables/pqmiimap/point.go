// Package pqmiimap holds the tables of the GE Multilin PQMII: its Modbus memory
// map, its data formats and its DNP3 point lists.
package pqmiimap

import (
	"strconv"
	"sync"

	"github.com/gridpoll/gridpoll/meters"
)

// Number is how a value lies in its registers. Long ones are high word first.
type Number uint8

// The numeric formats.
const (
	F1 Number = iota // unsigned
	F2               // signed
	F3               // unsigned long
	F4               // signed long
)

// Width is the number of registers.
func (n Number) Width() int {
	if n >= F3 {
		return 2
	}
	return 1
}

// Signed reports whether the format is two's complement.
func (n Number) Signed() bool { return n == F2 || n == F4 }

// Kind is a value's format and scale: one count is 10^Exponent of Unit.
type Kind struct {
	Format   Number
	Exponent int
	Unit     meters.Unit
}

// Needs is a set of things that a point's value depends on.
type Needs uint16

// What a point can depend on.
const (
	Currents     Needs = 1 << iota // the phase CTs
	Neutral                        // the neutral current
	Voltages                       // the voltage inputs
	Wye                            // a neutral to measure against
	ThreePhases                    // phases 2 and 3
	LineAnalysis                   // harmonic analysis of the line-to-line voltages
	Analysis                       // the power analysis option
	AnalogInput                    // the 4-20 mA input
	Switches                       // the switch inputs
)

// Point is a value in the memory map.
type Point struct {
	Register uint16
	Quantity meters.Quantity
	Kind
	Needs Needs
	// Stamp is the first of the four registers that tell when an extreme
	// occurred, or zero.
	Stamp uint16
	// Mask picks one bit of the register, or is zero for the whole value.
	Mask uint16
}

// Name is the point's quantity on a unit that is wired with or without a neutral.
func (p *Point) Name(threeWire bool) meters.Quantity {
	if name, ok := threeWireNames[p.Quantity]; ok && threeWire {
		return name
	}
	return p.Quantity
}

// Points returns the status and measurement points in the order of the memory
// map, each status word followed by its bits. The result must not be changed.
var Points = sync.OnceValue(func() []Point { return append(statusPoints(), measurements...) })

var byRegister = sync.OnceValue(func() map[uint16]*Point {
	points := Points()
	index := make(map[uint16]*Point)
	for i := range points {
		if points[i].Mask == 0 {
			index[points[i].Register] = &points[i]
		}
	}
	return index
})

// At returns the whole value that starts at a register, or nil.
func At(register uint16) *Point { return byRegister()[register] }

// Numbered returns a name such as "relay.1".
func Numbered(measure string, n int) meters.Quantity {
	return meters.Quantity(measure + "." + strconv.Itoa(n))
}
