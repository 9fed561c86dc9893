package satecmap

import (
	"slices"
	"sync"
)

// SA300 returns the map of the SA310, SA320 and SA330: sections 3.1 to 3.5 and
// 3.7 of their DNP3 guide.
var SA300 = sync.OnceValue(func() *Map {
	var (
		v4Volts     = &Format{Exponent: -1, ViaPT: 1, V4: true, High: 1, Of: V4max}
		v4OfVmax    = misprint(&Format{Exponent: -1, ViaPT: 1, V4: true, High: 1, Of: Vmax}, v4Volts)
		ixAmperes   = &Format{Exponent: -2, High: 1, Of: Ixmax}
		i4xAmperes  = &Format{Exponent: -2, High: 1, Of: I4xmax}
		i4OfImax    = misprint(Amperes, i4Amperes)
		analogInput = &Format{Low: -1, High: 1, Of: Undisclosed}

		extended = Run{33, "current.{l1,l2,l3}.extended", ixAmperes, Always}
		phase    = with(PhaseValues(NotDelta, LNModes, SignedPF), extended)
		total    = TotalValues(NotDelta, SignedPF, Power)

		phaseExtremes = with(slices.Concat(phaseLoads(NotDelta), phaseDistortion(LNModes), lineVoltages),
			Run{15, "powerfactor.{l1,l2,l3}.abs", PF, FourWire},
			extended)
	)
	anyPhase := func(which string) []Run {
		return with(anyPhase(which, NeutralOnly, LNModes, Power),
			Run{12, "tid.voltage.ln." + which, THD, LNModes},
			Run{13, "tid.current." + which, THD, Always})
	}
	auxiliary := func(i4, i4x *Format) []Run {
		return with(AuxiliaryValues(Unbalance),
			Run{0, "current.l4", i4, Always},
			Run{5, "voltage.dc", dcVolts, Always},
			Run{6, "voltage.l4", v4Volts, Always},
			Run{7, "current.l4.extended", i4x, Always})
	}
	auxExtremes := with(auxiliary(i4OfImax, misprint(ixAmperes, i4xAmperes)),
		Run{8, "thd.{voltage.l4,current.l4.extended}", THD, Always},
		Run{10, "tdd.current.l4.extended", TDD, Always})

	return newMap(slices.Concat(commonWirings, []Wiring{Wiring3BLN3, Wiring3BLL3}), []block{
		{AI, 0, "", with(basicAnalogs(LNModes, SignedPF), Run{43, "voltage.dc", dcVolts, Always})},
		{BI, 0, "", []Run{states(0, "relay.{1..64}"), states(64, "input.{1..96}")}},
		{BC, 0, "", basicEnergies(Energy, NetEnergy)},

		{AI, 33024, "", specialInputs},
		{BI, 34304, "", []Run{states(0, "input.{1..96}")}},
		{BI, 34816, "", []Run{states(0, "relay.{1..64}")}},
		{BC, 35328, "", counters("counter.{1..16}")},
		{BC, 38656, "", totalEnergies},
		{AI, 35840, ".cycle", phase},
		{AI, 36096, ".cycle", anyPhase("low")},
		{AI, 36352, ".cycle", anyPhase("high")},
		{AI, 36608, ".cycle", total},
		{AI, 36864, ".cycle", auxiliary(i4Amperes, i4xAmperes)},
		{AI, 37120, "", phase},
		{AI, 37376, "", anyPhase("low")},
		{AI, 37632, "", anyPhase("high")},
		{AI, 37888, "", total},
		{AI, 38144, "", auxiliary(i4Amperes, i4xAmperes)},
		{AI, 38400, "", with(Demands(LNModes),
			Unused(12, 14),
			Unused(30, 31),
			Run{32, "voltage.l4.demand", v4OfVmax, Always},
			Run{33, "current.l4.demand", i4OfImax, Always},
			Run{34, "current.n.demand", Amperes, FourWire})},
		{AI, 44032, ".min", phaseExtremes},
		{AI, 44288, ".min", totalExtremes},
		{AI, 44544, ".min", auxExtremes},
		{AI, 46080, ".max", phaseExtremes},
		{AI, 46336, ".max", totalExtremes},
		{AI, 46592, ".max", auxExtremes},
		{AI, 46848, "", with(MaxDemands(LNModes),
			Unused(12, 14),
			Unused(17, 18),
			Run{19, "voltage.l4.demand.max", v4OfVmax, Always},
			Run{20, "current.l4.demand.max", i4Amperes, Always},
			Run{21, "current.n.demand.max", Amperes, FourWire})},
		{AI, 47872, "", []Run{{0, "analog.input.{1..16}", analogInput, Always}}},

		{BO, 0, "", with(diagnostics,
			states(0, "relay.{1..64}"),
			states(128, "diagnostic.critical"),
			states(144, "diagnostic.eeprom.ac"),
			Unused(146, 146))},
	})
})
