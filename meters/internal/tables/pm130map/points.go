package pm130map

import (
	"slices"

	satec "github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

// The formats that the PM130 does not share with other models.
var (
	unbalance = &satec.Format{High: 300}
	angle     = &satec.Format{Exponent: -1, Low: -180, High: 180}
	output    = &satec.Format{High: 4095, Whole: true}
)

func upTo(last float64) *satec.Format { return &satec.Format{High: last, Whole: true} }

// block is a table of the manual, or the part of it that a variant adds.
type block struct {
	class  Class
	first  int
	from   Variant
	suffix string
	runs   []satec.Run
}

// blocks returns section 3.2 of the IEC 60870-5 guide.
func blocks() []block {
	const ln, always, fourWire = satec.LNModes, satec.Always, satec.FourWire
	var (
		unused = satec.Unused

		phase     = satec.PhaseValues(ln, ln, satec.SignedPF)
		total     = satec.TotalValues(ln, satec.SignedPF, satec.Power)
		auxiliary = with(satec.AuxiliaryValues(unbalance), unused(0, 0))

		phaseExtremes = satec.PhasePowers(ln, satec.SignedPF)[:2]
		totalExtremes = with(satec.TotalPowers, run(3, "powerfactor.total.abs", satec.PF, always))
		auxExtremes   = with(satec.AuxiliaryValues(unbalance)[:2], unused(0, 0))

		// Both start with the voltages and the currents; the rest is power.
		demands, maxDemands = satec.Demands(ln), satec.MaxDemands(ln)
	)
	return []block{
		{Single, 17920, P, "", only("input.{1..12}", satec.State, always)},
		{Single, 18432, P, "", only("relay.{1..4}", satec.State, always)},
		{Single, 18688, P, "", []satec.Run{
			run(0, "phase.rotation.{error,positive,negative}", satec.State, always),
			unused(3, 6),
			run(7, "diagnostic.any", satec.State, always),
		}},
		{Single, 48128, P, "", only("setpoint.{1..16}", satec.State, always)},

		{Double, 64512, P, "", only("input.{1..11}.pair", upTo(3), always)},
		{Double, 64640, P, "", only("relay.{1..3}.pair", upTo(3), always)},

		{Measured, 16384, P, "", only("zero", upTo(0), always)},
		{Measured, 16641, P, "", only("phase.rotation", upTo(2), always)},
		{Measured, 19456, P, ".cycle", phase},
		{Measured, 20224, P, ".cycle", total},
		{Measured, 20480, P, ".cycle", auxiliary},
		{Measured, 20608, P, "", []satec.Run{
			run(0, "voltage.{l1n,l2n,l3n}.phasor", satec.Volts, ln), unused(3, 3),
			run(4, "current.{l1,l2,l3}.phasor", satec.Amperes, always), unused(7, 7),
			run(8, "voltage.{l1n,l2n,l3n}.angle", angle, ln), unused(11, 11),
			run(12, "current.{l1,l2,l3}.angle", angle, always), unused(15, 15),
		}},
		{Measured, 20736, P, "", phase},
		{Measured, 21504, P, "", total},
		{Measured, 21760, P, "", auxiliary},
		{Measured, 22016, P, "", with(demands[:2], run(34, "current.n.demand", satec.Amperes, fourWire))},
		{Measured, 22016, E, "", with(demands[2:], unused(12, 14), unused(30, 33))},
		{Measured, 22784, EH, "", only("harmonic.voltage.l1n.h{01..40}", satec.Harmonic, ln)},
		{Measured, 23040, EH, "", only("harmonic.voltage.l2n.h{01..40}", satec.Harmonic, ln)},
		{Measured, 23296, EH, "", only("harmonic.voltage.l3n.h{01..40}", satec.Harmonic, ln)},
		{Measured, 23552, EH, "", only("harmonic.current.l1.h{01..40}", satec.Harmonic, always)},
		{Measured, 23808, EH, "", only("harmonic.current.l2.h{01..40}", satec.Harmonic, always)},
		{Measured, 24064, EH, "", only("harmonic.current.l3.h{01..40}", satec.Harmonic, always)},
		{Measured, 26880, EH, ".fundamental", satec.PhasePowers(ln, satec.SignedPF)},
		{Measured, 27136, EH, ".fundamental", with(satec.TotalPowers, run(3, "powerfactor.total", satec.SignedPF, always))},
		{Measured, 27648, P, ".min", phaseExtremes},
		{Measured, 27904, P, ".min", totalExtremes},
		{Measured, 28160, P, ".min", auxExtremes},
		{Measured, 29696, P, ".max", phaseExtremes},
		{Measured, 29952, P, ".max", totalExtremes},
		{Measured, 30208, P, ".max", auxExtremes},
		{Measured, 30464, P, "", with(maxDemands[:2], run(21, "current.n.demand.max", satec.Amperes, fourWire))},
		{Measured, 30464, E, "", with(maxDemands[2:], unused(12, 14), unused(17, 20))},
		{Measured, 31744, E, "", []satec.Run{run(0, "tariff.active", upTo(7), always), run(1, "tariff.profile", upTo(15), always)}},
		{Measured, 31872, P, "", only("analog.output.{1..4}", output, always)},
		{Measured, 34048, E, "", only("power.billing{1..4}.demand.accumulated", satec.Power, always)},
		{Measured, 34176, E, "", only("power.billing{1..4}.demand.block", satec.Power, always)},
		{Measured, 34304, E, "", only("power.billing{1..4}.demand", satec.Power, always)},
		{Measured, 34688, E, "", only("power.billing{1..4}.demand.max", satec.Power, always)},
		{Measured, 34816, E, "", only("power.billing1.tariff{1..8}.demand.max", satec.Power, always)},
		{Measured, 35072, E, "", only("power.billing2.tariff{1..8}.demand.max", satec.Power, always)},
		{Measured, 35328, E, "", only("power.billing3.tariff{1..8}.demand.max", satec.Power, always)},
		{Measured, 34944, E, "", only("power.billing4.tariff{1..8}.demand.max", satec.Power, always)},
		{Measured, 41984, EH, "", only("harmonic.voltage.l1n.h{01..40}.angle", angle, ln)},
		{Measured, 42240, EH, "", only("harmonic.voltage.l2n.h{01..40}.angle", angle, ln)},
		{Measured, 42496, EH, "", only("harmonic.voltage.l3n.h{01..40}.angle", angle, ln)},
		{Measured, 42752, EH, "", only("harmonic.current.l1.h{01..40}.angle", angle, always)},
		{Measured, 43008, EH, "", only("harmonic.current.l2.h{01..40}.angle", angle, always)},
		{Measured, 43264, EH, "", only("harmonic.current.l3.h{01..40}.angle", angle, always)},

		{Total, 18944, P, "", only("counter.{1..4}", satec.Count, always)},
		{Total, 22272, E, "", []satec.Run{
			run(0, "energy.active.{import,export}", satec.Energy, always), unused(2, 3),
			run(4, "energy.reactive.{import,export}", satec.Energy, always), unused(6, 7),
			run(8, "energy.apparent.total", satec.Energy, always), unused(9, 10),
			run(11, "energy.apparent.{import,export}", satec.Energy, always), unused(13, 17),
			run(18, "energy.reactive.q{1..4}", satec.Energy, always),
		}},
		{Total, 22400, E, "", only("energy.billing{1..4}", satec.Energy, always)},
		{Total, phaseEnergies, E, "", []satec.Run{
			run(0, "energy.active.{l1,l2,l3}.import", satec.Energy, fourWire),
			run(3, "energy.reactive.{l1,l2,l3}.import", satec.Energy, fourWire),
			run(6, "energy.apparent.{l1,l2,l3}", satec.Energy, fourWire),
		}},
		{Total, 32000, E, "", only("energy.billing1.tariff{1..8}", satec.Energy, always)},
		{Total, 32256, E, "", only("energy.billing2.tariff{1..8}", satec.Energy, always)},
		{Total, 32512, E, "", only("energy.billing3.tariff{1..8}", satec.Energy, always)},
		{Total, 32768, E, "", only("energy.billing4.tariff{1..8}", satec.Energy, always)},
	}
}

const phaseEnergies = 22528

func run(offset int, names string, format *satec.Format, note satec.Note) satec.Run {
	return satec.Run{Offset: offset, Names: names, Format: format, Note: note}
}

func only(names string, format *satec.Format, note satec.Note) []satec.Run {
	return []satec.Run{run(0, names, format, note)}
}

func with(runs []satec.Run, more ...satec.Run) []satec.Run { return slices.Concat(runs, more) }
