package satecmap

import "slices"

// The blocks below have the same layout on every model that has them. Their
// parameters are what differs: footnotes and ranges.

// PhasePowers is offsets 0 to 17 of the basic set and of every block of phase values.
func PhasePowers(voltage Note, pf *Format) []Run {
	return append(phaseLoads(voltage), Run{15, "powerfactor.{l1,l2,l3}", pf, FourWire})
}

func phaseLoads(voltage Note) []Run {
	return []Run{
		{0, "voltage.{l1n,l2n,l3n}", Volts, voltage},
		{3, "current.{l1,l2,l3}", Amperes, Always},
		{6, "power.active.{l1,l2,l3}", SignedPower, FourWire},
		{9, "power.reactive.{l1,l2,l3}", SignedPower, FourWire},
		{12, "power.apparent.{l1,l2,l3}", Power, FourWire},
	}
}

// phaseDistortion is offsets 18 to 29 of a block of phase values.
func phaseDistortion(thd Note) []Run {
	return []Run{
		{18, "thd.voltage.{l1n,l2n,l3n}", THD, thd},
		{21, "thd.current.{l1,l2,l3}", THD, Always},
		{24, "kfactor.{l1,l2,l3}", KFactor, Always},
		{27, "tdd.current.{l1,l2,l3}", TDD, Always},
	}
}

var lineVoltages = []Run{{30, "voltage.{l12,l23,l31}", Volts, Always}}

// PhaseValues is a whole block of phase values, offsets 0 to 32.
func PhaseValues(voltage, thd Note, pf *Format) []Run {
	return slices.Concat(PhasePowers(voltage, pf), phaseDistortion(thd), lineVoltages)
}

// anyPhase is the "low" or "high" of the three phases, offsets 0 to 11.
func anyPhase(which string, voltage, thd Note, apparent *Format) []Run {
	return []Run{
		{0, "voltage.ln." + which, Volts, voltage},
		{1, "current." + which, Amperes, Always},
		{2, "power.{active,reactive}." + which, SignedPower, FourWire},
		{4, "power.apparent." + which, apparent, FourWire},
		{5, "powerfactor." + which + ".{lag,lead}", PF, FourWire},
		{7, "thd.voltage.ln." + which, THD, thd},
		{8, "thd.current." + which, THD, Always},
		{9, "kfactor." + which, KFactor, Always},
		{10, "tdd.current." + which, TDD, Always},
		{11, "voltage.ll." + which, Volts, Always},
	}
}

// TotalPowers is offsets 0 to 2 of every block of totals.
var TotalPowers = []Run{
	{0, "power.{active,reactive}.total", SignedPower, Always},
	{2, "power.apparent.total", Power, Always},
}

// TotalValues is a whole block of totals, offsets 0 to 12.
func TotalValues(voltage Note, pf, directed *Format) []Run {
	return slices.Concat(TotalPowers, []Run{
		{3, "powerfactor.total", pf, Always},
		{4, "powerfactor.total.{lag,lead}", PF, Always},
		{6, "power.active.{import,export}", directed, Always},
		{8, "power.reactive.{import,export}", directed, Always},
		{10, "voltage.ln.avg", Volts, voltage},
		{11, "voltage.ll.avg", Volts, Always},
		{12, "current.avg", Amperes, Always},
	})
}

// totalExtremes is the minimum or maximum totals, offsets 0 to 5.
var totalExtremes = slices.Concat(TotalPowers, []Run{{3, "powerfactor.total.{abs,lag,lead}", PF, Always}})

// AuxiliaryValues is offsets 1 to 4 of a block of auxiliary values.
func AuxiliaryValues(unbalance *Format) []Run {
	return []Run{
		{1, "current.n", Amperes, FourWire},
		{2, "frequency", Hertz, Always},
		{3, "unbalance.{voltage,current}", unbalance, Always},
	}
}

// Demands is the present demands, offsets 0 to 29, without the thermal ones at 12 to 14.
func Demands(voltage Note) []Run {
	return []Run{
		{0, "voltage.{l1n,l2n,l3n}.demand", Volts, voltage},
		{3, "current.{l1,l2,l3}.demand", Amperes, Always},
		{6, "power.{active.import,reactive.import,apparent.total}.demand.block", Power, Always},
		{9, "power.{active.import,reactive.import,apparent.total}.demand", Power, Always},
		{15, "power.{active.import,reactive.import,apparent.total}.demand.accumulated", Power, Always},
		{18, "power.{active.import,reactive.import,apparent.total}.demand.predicted", Power, Always},
		{21, "powerfactor.total.atmaxdemand", PF, Always},
		{22, "power.{active,reactive}.export.demand.block", Power, Always},
		{24, "power.{active,reactive}.export.demand", Power, Always},
		{26, "power.{active,reactive}.export.demand.accumulated", Power, Always},
		{28, "power.{active,reactive}.export.demand.predicted", Power, Always},
	}
}

// MaxDemands is the maximum demands, offsets 0 to 16, without the thermal ones at 12 to 14.
func MaxDemands(voltage Note) []Run {
	return []Run{
		{0, "voltage.{l1n,l2n,l3n}.demand.max", Volts, voltage},
		{3, "current.{l1,l2,l3}.demand.max", Amperes, Always},
		Unused(6, 8),
		{9, "power.{active.import,reactive.import,apparent.total}.demand.max", Power, Always},
		{15, "power.{active,reactive}.export.demand.max", Power, Always},
	}
}

// basicAnalogs is the basic set, AI:0 to AI:42.
func basicAnalogs(thd Note, pf *Format) []Run {
	return append(PhasePowers(LNModes, pf), []Run{
		{18, "powerfactor.total", pf, Always},
		{19, "power.{active,reactive}.total", SignedPower, Always},
		{21, "power.apparent.total", Power, Always},
		{22, "current.n", Amperes, FourWire},
		{23, "frequency", Hertz, Always},
		{24, "power.active.import.demand.{max,accumulated}", Power, Always},
		{26, "power.apparent.total.demand.{max,accumulated}", Power, Always},
		{28, "current.{l1,l2,l3}.demand.max", Amperes, Always},
		{31, "power.{active.import,apparent.total}.demand", Power, Always},
		{33, "powerfactor.total.atmaxdemand", PF, Always},
		{34, "thd.voltage.{l1n,l2n,l3n}", THD, thd},
		{37, "thd.current.{l1,l2,l3}", THD, Always},
		{40, "tdd.current.{l1,l2,l3}", TDD, Always},
	}...)
}

// basicEnergies is the basic set, BC:0 to BC:5.
func basicEnergies(energy, net *Format) []Run {
	return []Run{
		{0, "energy.active.{import,export}", energy, Always},
		{2, "energy.reactive.net", net, Always},
		{3, "energy.apparent.total", energy, Always},
		{4, "energy.reactive.{import,export}", energy, Always},
	}
}

// totalEnergies is offsets 0 to 8 of the extended energies, with net and total.
var totalEnergies = []Run{
	{0, "energy.active.{import,export}", Energy, Always},
	{2, "energy.active.net", NetEnergy, Always},
	{3, "energy.active.total", Energy, Always},
	{4, "energy.reactive.{import,export}", Energy, Always},
	{6, "energy.reactive.net", NetEnergy, Always},
	{7, "energy.{reactive,apparent}.total", Energy, Always},
}

var specialInputs = []Run{
	{0, "disturbance.voltage", disturbance, Always},
	{1, "phase.rotation", rotation, Always},
}
