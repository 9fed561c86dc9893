package pqmiimap

import (
	"fmt"

	"github.com/gridpoll/gridpoll/meters"
)

// statusPoints lists 0200h-021Ch and the debug words. Bits take their names from
// their register's format.
func statusPoints() []Point {
	var points []Point
	add := func(register uint16, name string, format int, needs Needs, bitName string) {
		points = append(points, Point{Register: register, Quantity: meters.Quantity(name), Kind: word, Needs: needs})
		for _, bit := range Formats[format].Members {
			points = append(points, Point{
				Register: register, Quantity: meters.Quantity(fmt.Sprintf(bitName, bit.Name)),
				Kind: word, Needs: needs, Mask: bit.Value,
			})
		}
	}
	add(0x0200, "status.inputs", 101, Switches, "%s")
	add(0x0201, "status.leds", 102, 0, "led.%s")
	add(0x0202, "status.leds.solid", 103, 0, "led.%s.solid")
	add(0x0203, "status.relays", 104, 0, "%s")
	// Each relay has three words of the alarms that hold it, interleaved with
	// three of those that have picked up and are waiting out their delay.
	register := uint16(0x0204)
	for _, relay := range []string{"", ".aux1", ".aux2", ".aux3"} {
		for i, format := range []int{105, 106, 107} {
			for _, stage := range []string{"", ".pickup"} {
				add(register, fmt.Sprint("status.alarms", i+1, relay, stage), format, 0, "alarm.%s"+relay+stage)
				register++
			}
		}
	}
	add(0x021C, "status.general", 109, 0, "%s")
	add(0x04C8, "status.adc.reference", 1, 0, "")
	add(0x04C9, "status.powerloss.fine", 1, 0, "")
	add(0x04CA, "status.powerloss.coarse", 1, 0, "")
	add(0x04CB, "status.key", 1, 0, "")
	add(0x04CC, "status.faults", 108, 0, "diagnostic.%s")
	return points
}
