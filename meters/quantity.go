package meters

// Quantity names what a point measures, in the same words on every meter:
// "current.l1", "current.l1.max", "harmonic.voltage.l1n.h05". The grammar is in
// docs/reference/quantities.md.
//
// [Meter.Read] also takes a native address in its place: "AI:3", "IOA:20736",
// "REG:0x02F0".
type Quantity string

// The standard quantities. They are the 1-second or averaged values where a
// meter has several.
const (
	VoltageL1N Quantity = "voltage.l1n"
	VoltageL2N Quantity = "voltage.l2n"
	VoltageL3N Quantity = "voltage.l3n"
	VoltageL12 Quantity = "voltage.l12"
	VoltageL23 Quantity = "voltage.l23"
	VoltageL31 Quantity = "voltage.l31"

	CurrentL1 Quantity = "current.l1"
	CurrentL2 Quantity = "current.l2"
	CurrentL3 Quantity = "current.l3"
	CurrentN  Quantity = "current.n"

	PowerActiveL1      Quantity = "power.active.l1"
	PowerActiveL2      Quantity = "power.active.l2"
	PowerActiveL3      Quantity = "power.active.l3"
	PowerActiveTotal   Quantity = "power.active.total"
	PowerReactiveL1    Quantity = "power.reactive.l1"
	PowerReactiveL2    Quantity = "power.reactive.l2"
	PowerReactiveL3    Quantity = "power.reactive.l3"
	PowerReactiveTotal Quantity = "power.reactive.total"
	PowerApparentL1    Quantity = "power.apparent.l1"
	PowerApparentL2    Quantity = "power.apparent.l2"
	PowerApparentL3    Quantity = "power.apparent.l3"
	PowerApparentTotal Quantity = "power.apparent.total"

	PowerFactorL1    Quantity = "powerfactor.l1"
	PowerFactorL2    Quantity = "powerfactor.l2"
	PowerFactorL3    Quantity = "powerfactor.l3"
	PowerFactorTotal Quantity = "powerfactor.total"

	Frequency Quantity = "frequency"

	THDCurrentL1 Quantity = "thd.current.l1"
	THDCurrentL2 Quantity = "thd.current.l2"
	THDCurrentL3 Quantity = "thd.current.l3"

	EnergyActiveImport   Quantity = "energy.active.import"
	EnergyActiveExport   Quantity = "energy.active.export"
	EnergyReactiveImport Quantity = "energy.reactive.import"
	EnergyReactiveExport Quantity = "energy.reactive.export"
	EnergyApparentTotal  Quantity = "energy.apparent.total"
)

// Standard returns the standard quantities, in the order in which [Meter.Read]
// returns them when given no names.
func Standard() []Quantity {
	return []Quantity{
		VoltageL1N, VoltageL2N, VoltageL3N, VoltageL12, VoltageL23, VoltageL31,
		CurrentL1, CurrentL2, CurrentL3, CurrentN,
		PowerActiveL1, PowerActiveL2, PowerActiveL3, PowerActiveTotal,
		PowerReactiveL1, PowerReactiveL2, PowerReactiveL3, PowerReactiveTotal,
		PowerApparentL1, PowerApparentL2, PowerApparentL3, PowerApparentTotal,
		PowerFactorL1, PowerFactorL2, PowerFactorL3, PowerFactorTotal,
		Frequency,
		THDCurrentL1, THDCurrentL2, THDCurrentL3,
		EnergyActiveImport, EnergyActiveExport, EnergyReactiveImport, EnergyReactiveExport, EnergyApparentTotal,
	}
}

// Unit is a base unit: never kilo or mega.
type Unit string

// The units.
const (
	Volt           Unit = "V"
	Ampere         Unit = "A"
	Watt           Unit = "W"
	Var            Unit = "var"
	VoltAmpere     Unit = "VA"
	WattHour       Unit = "Wh"
	VarHour        Unit = "varh"
	VoltAmpereHour Unit = "VAh"
	Hertz          Unit = "Hz"
	Percent        Unit = "%"
	Degree         Unit = "°"
	Celsius        Unit = "°C"
	NoUnit         Unit = "" // ratios, counts and states
)
