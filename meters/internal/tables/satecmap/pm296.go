package satecmap

import "sync"

// PM296 returns the map of the PM296 and RPM096: tables 3-1, 3-11, 3-13, 3-14,
// 3-15 and 3-26 of their DNP3 guide.
var PM296 = sync.OnceValue(func() *Map {
	var (
		pf            = &Format{Exponent: -3, Low: -0.999, High: 1, Bounded: true}
		unbalance     = &Format{High: 300}
		printedSigned = misprint(SignedPower, Power)

		phase     = PhaseValues(LNModes, AtInputs, pf)
		low       = anyPhase("low", LNModes, AtInputs, printedSigned)
		high      = anyPhase("high", LNModes, AtInputs, printedSigned)
		total     = TotalValues(LNModes, pf, printedSigned)
		auxiliary = with(AuxiliaryValues(unbalance),
			Run{0, "current.aux", i4Amperes, Always},
			Run{5, "voltage.dc", dcVolts, Always})
	)
	return newMap(commonWirings, []block{
		{AI, 0, "", with(basicAnalogs(AtInputs, pf), Run{43, "voltage.dc", dcVolts, Always})},
		{BC, 0, "", with(basicEnergies(Energy, NetEnergy), Unused(6, 15))},
		{BI, 0, "", []Run{
			states(0, "relay.{1..6}"),
			Unused(6, 15),
			states(16, "input.{1..12}"),
			Unused(28, 47),
			states(48, "battery"),
			Unused(49, 63),
		}},
		{BO, 0, "", []Run{
			Unused(64, 64),
			states(65, "diagnostic.{rom,ram,watchdog,sampling,exception}"),
			Unused(70, 70),
			states(71, "diagnostic.{timing,powerdown,reset,config.reset,timesync,battery}"),
			Unused(77, 79),
			states(80, "relay.{1..6}"),
		}},

		{AI, 33024, "", specialInputs},
		{BI, 34304, "", []Run{states(0, "input.{1..12}"), Unused(12, 15)}},
		{BI, 34816, "", []Run{states(0, "relay.{1..6}"), Unused(6, 15)}},
		{BC, 35328, "", counters("counter.{1..16}")},
		{AI, 35840, ".cycle", phase},
		{AI, 36096, ".cycle", low},
		{AI, 36352, ".cycle", high},
		{AI, 36608, ".cycle", total},
		{AI, 36864, ".cycle", auxiliary},
		{AI, 37120, "", phase},
		{AI, 37376, "", low},
		{AI, 37632, "", high},
		{AI, 37888, "", total},
		{AI, 38144, "", auxiliary},
		{AI, 38400, "", with(Demands(LNModes),
			Run{12, "power.{active.import,reactive.import,apparent.total}.demand.thermal", Power, Always},
			// Assumed: the guide prints 38428 and 38429 a second time.
			Run{30, "power.{active,reactive}.export.demand.thermal", Power, Always})},
		{BC, 38656, "", totalEnergies},
		{AI, 44032, ".min", phase},
		{AI, 44288, ".min", totalExtremes},
		{AI, 44544, ".min", auxiliary},
		{AI, 46080, ".max", phase},
		{AI, 46336, ".max", totalExtremes},
		{AI, 46592, ".max", auxiliary},
		{AI, 46848, "", with(MaxDemands(LNModes),
			Run{12, "power.{active.import,reactive.import,apparent.total}.demand.thermal.max", Power, Always},
			Run{17, "power.{active,reactive}.export.demand.thermal.max", Power, Always})},
	})
})
