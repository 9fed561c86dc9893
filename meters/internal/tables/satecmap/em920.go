package satecmap

import (
	"slices"
	"sync"
)

// EM920 returns the map of the EM920: sections 3.1 to 3.5 and 3.7 of its DNP3 guide.
var EM920 = sync.OnceValue(func() *Map {
	var (
		energy      = &Format{Exponent: 2}
		netEnergy   = &Format{Exponent: 2, Low: -1}
		temperature = &Format{Exponent: -1, Low: -200, High: 200}

		phase     = PhaseValues(NotDelta, LNModes, SignedPF)
		total     = TotalValues(NotDelta, SignedPF, Power)
		i4        = Run{0, "current.l4", i4Amperes, Always}
		auxiliary = with(AuxiliaryValues(Unbalance), i4)

		phaseExtremes = slices.Concat(phaseLoads(LNModes)[:2], []Run{Unused(6, 17)}, phaseDistortion(LNModes))
		totalExtremes = with(TotalPowers, Run{3, "powerfactor.total.abs", PF, Always})
		auxExtremes   = with(AuxiliaryValues(Unbalance)[:2], i4)
	)
	return newMap(commonWirings, []block{
		{AI, 0, "", basicAnalogs(LNModes, SignedPF)},
		{BI, 0, "", []Run{states(0, "relay.{1..7}"), states(16, "input.{1..10}"), states(48, "battery")}},
		{BC, 0, "", with(basicEnergies(energy, netEnergy),
			Run{6, "energy.apparent.{import,export}", energy, Always},
			Run{8, "energy.reactive.q{1..4}", energy, Always})},

		{BI, 34304, "", []Run{states(0, "input.{1..10}")}},
		{BI, 34816, "", []Run{states(0, "relay.{1..7}")}},
		{BC, 35328, "", counters("counter.{1..8}")},
		{AI, 35840, ".cycle", phase},
		{AI, 36608, ".cycle", total},
		{AI, 36864, ".cycle", auxiliary},
		{AI, 37120, "", with(phase,
			Unused(33, 35),
			Run{36, "voltage.{l1n,l2n,l3n}.transient", Volts, NotDelta})},
		{AI, 37888, "", with(total,
			Unused(13, 13),
			Run{14, "power.active.total.loss.{iron,copper}", SignedPower, Always},
			Run{16, "power.reactive.total.loss.{iron,copper}", SignedPower, Always},
			Run{18, "power.{active,reactive}.total.uncompensated", SignedPower, Always},
			Run{20, "power.apparent.total.uncompensated", Power, Always},
			Run{21, "powerfactor.total.uncompensated", SignedPF, Always})},
		{BC, 38016, "", []Run{
			{0, "energy.active.{import,export}.uncompensated", energy, Always},
			{2, "energy.reactive.{import,export}.uncompensated", energy, Always},
			{4, "energy.apparent.total.uncompensated", energy, Always},
		}},
		{AI, 38144, "", with(auxiliary,
			Unused(5, 7),
			Run{8, "voltage.l4.transient", Volts, Always},
			Run{9, "temperature.internal", temperature, Always})},
		{AI, 38400, "", with(Demands(LNModes), Unused(12, 14))},
		{BC, 38656, "", []Run{
			{0, "energy.active.{import,export}", energy, Always},
			Unused(2, 3),
			{4, "energy.reactive.{import,export}", energy, Always},
			Unused(6, 7),
			{8, "energy.apparent.total", energy, Always},
			Unused(9, 10),
			{11, "energy.apparent.{import,export}", energy, Always},
			Unused(13, 17),
			{18, "energy.reactive.q{1..4}", energy, Always},
		}},
		{AI, 39168, "", []Run{{0, "harmonic.voltage.l1n.h{01..50}", Harmonic, LNModes}}},
		{AI, 39424, "", []Run{{0, "harmonic.voltage.l2n.h{01..50}", Harmonic, LNModes}}},
		{AI, 39680, "", []Run{{0, "harmonic.voltage.l3n.h{01..50}", Harmonic, LNModes}}},
		{AI, 39936, "", []Run{{0, "harmonic.current.l1.h{01..50}", Harmonic, Always}}},
		{AI, 40192, "", []Run{{0, "harmonic.current.l2.h{01..50}", Harmonic, Always}}},
		{AI, 40448, "", []Run{{0, "harmonic.current.l3.h{01..50}", Harmonic, Always}}},
		{AI, 43264, ".fundamental", PhasePowers(LNModes, SignedPF)},
		{AI, 43520, ".fundamental", with(TotalPowers, Run{3, "powerfactor.total", SignedPF, Always})},
		{AI, 44032, ".min", phaseExtremes},
		{AI, 44288, ".min", totalExtremes},
		{AI, 44544, ".min", auxExtremes},
		{AI, 46080, ".max", phaseExtremes},
		{AI, 46336, ".max", totalExtremes},
		{AI, 46592, ".max", auxExtremes},
		{AI, 46848, "", with(MaxDemands(LNModes), Unused(12, 14))},

		{BO, 0, "", with(diagnostics,
			states(80, "relay.{1..7}"),
			Unused(128, 128),
			Unused(144, 144),
			states(146, "diagnostic.coprocessor"),
			Unused(154, 154),
			states(155, "diagnostic.magnetic"),
			Unused(156, 156),
			states(157, "diagnostic.{motion,circuit}"),
			Unused(159, 159))},
	})
})

// diagnostics are the self-checks that the EM920 and the SA300 both have.
var diagnostics = []Run{
	states(129, "diagnostic.{permanent,ram,watchdog,sampling,exception}"),
	Unused(134, 134),
	states(135, "diagnostic.{watchdog.software,powerdown,reset,config.reset,clock,config.fault}"),
	Unused(141, 141),
	states(142, "diagnostic.{memory,eeprom}"),
	states(145, "diagnostic.eeprom.io"),
	Unused(147, 147),
	states(148, "diagnostic.{library,kernel,task}"),
	Unused(151, 151),
	states(152, "diagnostic.irigb.{lost,unlocked}"),
}
