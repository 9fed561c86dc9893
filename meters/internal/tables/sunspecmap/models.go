package sunspecmap

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/gridpoll/gridpoll/meters"
)

// The IDs that frame the measurements.
const (
	Common = 1 // starts a device, and names it
	End    = 0xFFFF
)

// Marker is what stands at the base address, before the first model.
const Marker = "SunS"

// Model is one of the models that hold AC measurements.
type Model struct {
	*Layout
	Wiring string // empty if the ID does not tell
	Phases int
}

// Lookup returns the model with an ID. Its Layout is nil if there is none.
func Lookup(id int) Model { return models()[id] }

var models = sync.OnceValue(func() map[int]Model {
	all := map[int]Model{701: {Layout: der(), Phases: 3}}
	inverters, acMeters := []string{"single-phase", "split-phase", "three-phase"}, []string{"single-phase", "split-phase", "wye", "delta"}
	family := func(first int, layout *Layout, wirings []string) {
		for i, wiring := range wirings {
			all[first+i] = Model{layout, wiring, min(i+1, 3)}
		}
	}
	family(101, inverter(false), inverters)
	family(111, inverter(true), inverters)
	family(201, meter(false), acMeters)
	family(211, meter(true), acMeters)
	return all
})

// AllPoints lists each quantity of any model once. Addresses differ from device to
// device, so they are empty.
func AllPoints() (points []meters.Point) {
	for _, id := range []int{203, 103, 701} {
		for _, p := range Lookup(id).Points {
			if point := (meters.Point{Quantity: p.Quantity, Unit: p.Unit}); !slices.Contains(points, point) {
				points = append(points, point)
			}
		}
	}
	return points
}

var (
	meterAlarms    = []string{2: "power.failure", "undervoltage", "powerfactor.low", "overcurrent", "overvoltage", "sensor.missing"}
	inverterAlarms = strings.Fields(`ground.fault overvoltage.dc disconnect.ac disconnect.dc disconnect.grid cabinet.open
		shutdown.manual overtemperature overfrequency underfrequency overvoltage undervoltage fuse.string undertemperature
		memory.loss selftest`)
)

// byPhase names a total and its three phases.
func byPhase(measure string) []string {
	return []string{measure + ".total", measure + ".l1", measure + ".l2", measure + ".l3"}
}

// exportThenImport names an energy's total and three phases, in each direction.
func exportThenImport(measure string) (names []string) {
	for _, direction := range []string{".export", ".import"} {
		for _, phase := range []string{"", ".l1", ".l2", ".l3"} {
			names = append(names, measure+phase+direction)
		}
	}
	return names
}

// meter is models 201 to 204, or 211 to 214.
func meter(float bool) *Layout {
	b := &builder{float: float}
	b.group(Int16, meters.Ampere, byPhase("current")...)
	b.group(Int16, meters.Volt, "voltage.ln.avg", "voltage.l1n", "voltage.l2n", "voltage.l3n",
		"voltage.ll.avg", "voltage.l12", "voltage.l23", "voltage.l31")
	b.group(Int16, meters.Hertz, "frequency")
	b.group(Int16, meters.Watt, byPhase("power.active")...)
	b.group(Int16, meters.VoltAmpere, byPhase("power.apparent")...)
	b.group(Int16, meters.Var, byPhase("power.reactive")...)
	b.group(Int16, meters.NoUnit, byPhase("powerfactor")...)
	b.group(Acc32, meters.WattHour, exportThenImport("energy.active")...)
	b.Core = b.next
	b.group(Acc32, meters.VoltAmpereHour, exportThenImport("energy.apparent")...)
	var quadrants []string
	for q := range 4 {
		quadrants = append(quadrants, fmt.Sprint("energy.reactive.q", q+1), "", "", "")
	}
	b.group(Acc32, meters.VarHour, quadrants...)
	b.alarms(meterAlarms)
	for _, p := range b.Points {
		// Every meter must have the two active totals, so their zero is a count.
		p.ZeroIsAbsent = p.Type == Acc32 && p.Quantity != meters.EnergyActiveImport && p.Quantity != meters.EnergyActiveExport
	}
	return b.done()
}

// inverter is models 101 to 103, or 111 to 113.
func inverter(float bool) *Layout {
	b := &builder{float: float, Layout: Layout{Inverter: true}}
	b.group(Uint16, meters.Ampere, byPhase("current")...)
	b.group(Uint16, meters.Volt, "voltage.l12", "voltage.l23", "voltage.l31", "voltage.l1n", "voltage.l2n", "voltage.l3n")
	b.group(Int16, meters.Watt, "power.active.total")
	b.group(Uint16, meters.Hertz, "frequency")
	b.group(Int16, meters.VoltAmpere, "power.apparent.total")
	b.group(Int16, meters.Var, "power.reactive.total")
	b.group(Int16, meters.NoUnit, "powerfactor.total")
	b.group(Acc32, meters.WattHour, "energy.active.export")[0].ZeroIsAbsent = true // as from an inverter that is waking up
	b.group(Uint16, meters.Ampere, "current.dc")
	b.group(Uint16, meters.Volt, "voltage.dc")
	b.group(Int16, meters.Watt, "power.active.dc")
	b.group(Int16, meters.Celsius, "temperature.internal", "temperature.heatsink", "temperature.transformer", "temperature.other")
	b.add(Uint16, meters.NoUnit, Unscaled, "status.operating", "status.vendor")
	b.alarms(inverterAlarms)
	b.Core = b.next
	b.next += 10 // a reserved field of events, and the vendor's four
	return b.done()
}

// der is model 701, whose scale factors are together near its end.
func der() *Layout {
	const (
		amperes = 111 + iota
		volts
		hertz
		watts
		factor
		voltAmperes
		vars
		wattHours
		varHours
		degrees
	)
	b := &builder{Layout: Layout{Inverter: true}}
	powers := func(channel string) {
		b.add(Int16, meters.Watt, watts, "power.active"+channel)
		b.add(Int16, meters.VoltAmpere, voltAmperes, "power.apparent"+channel)
		b.add(Int16, meters.Var, vars, "power.reactive"+channel)
		b.add(Int16, meters.NoUnit, factor, "powerfactor"+channel)
		b.add(Int16, meters.Ampere, amperes, "current"+channel)
	}
	energies := func(phase string) { // injected, then absorbed
		b.add(Uint64, meters.WattHour, wattHours, "energy.active"+phase+".export", "energy.active"+phase+".import")
		b.add(Uint64, meters.VarHour, varHours, "energy.reactive"+phase+".export", "energy.reactive"+phase+".import")
	}
	b.add(Uint16, meters.NoUnit, Unscaled, "", "status.on", "status.inverter", "status.connected")
	b.alarms(append(slices.Clip(inverterAlarms), "vendor"))
	b.add(Uint32, meters.NoUnit, Unscaled, "status.mode")
	powers(".total")
	b.add(Uint16, meters.Volt, volts, "voltage.ll.avg", "voltage.ln.avg")
	b.add(Uint32, meters.Hertz, hertz, "frequency")
	energies("")
	b.add(Int16, meters.Celsius, degrees, "temperature.ambient", "temperature.internal", "temperature.heatsink",
		"temperature.transformer", "temperature.switch", "temperature.other")
	for i, toNext := range []string{"l12", "l23", "l31"} {
		phase := fmt.Sprint(".l", i+1)
		powers(phase)
		b.add(Uint16, meters.Volt, volts, "voltage."+toNext, "voltage"+phase+"n")
		energies(phase)
	}
	b.Core = degrees + 1
	b.next = b.Core + 32 // the vendor's text about its alarm
	return b.done()
}
