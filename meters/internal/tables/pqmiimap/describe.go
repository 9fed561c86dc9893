package pqmiimap

import (
	"fmt"
	"math/bits"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

// Row is a pointer to a row of either protocol's table.
type Row[T any] interface {
	*T
	Describe(threeWire bool) meters.Point
	Dependencies() Needs
}

// Describe names the point for a unit that is wired with or without a neutral. A
// bit's number follows its register: "REG:0x0203.1".
func (p *Point) Describe(threeWire bool) meters.Point {
	address := reader.Address("REG", int(p.Register))
	if p.Mask != 0 {
		address = fmt.Sprint(address, ".", bits.TrailingZeros16(p.Mask))
	}
	return meters.Point{Quantity: p.Name(threeWire), Address: address, Unit: p.Unit}
}

// Dependencies returns the point's Needs.
func (p *Point) Dependencies() Needs { return p.Needs }

var addressKinds = map[uint8]string{GroupBinary: "BI", GroupCounter: "BC", GroupAnalog: "AI"}

// Describe names the point for a unit that is wired with or without a neutral.
func (p *DNP3Point) Describe(threeWire bool) meters.Point {
	return meters.Point{Quantity: p.Name(threeWire), Address: reader.Address(addressKinds[p.Group], int(p.Index)), Unit: p.Unit}
}

// AllPoints lists the Modbus points under every wiring.
func AllPoints() []meters.Point { return underEveryWiring(Points()) }

// AllDNP3Points lists the DNP3 points under every wiring.
func AllDNP3Points() []meters.Point { return underEveryWiring(DNP3Points()) }

func underEveryWiring[T any, R Row[T]](rows []T) (all []meters.Point) {
	for i := range rows {
		wye, threeWire := R(&rows[i]).Describe(false), R(&rows[i]).Describe(true)
		if all = append(all, wye); threeWire != wye {
			all = append(all, threeWire)
		}
	}
	return all
}
