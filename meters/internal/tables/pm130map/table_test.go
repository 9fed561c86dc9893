package pm130map

import (
	"testing"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

// Each block's last object, whose address the manual gives in the block's heading.
func TestBlockEnds(t *testing.T) {
	m := For(EH, satecmap.Wiring4LN3)
	for address, want := range map[uint32]meters.Quantity{
		16384: "zero", 16641: "phase.rotation", 17931: "input.12", 18435: "relay.4", 18695: "diagnostic.any",
		18947: "counter.4", 48143: "setpoint.16", 64522: "input.11.pair", 64642: "relay.3.pair",
		19488: "voltage.l31.cycle", 20236: "current.avg.cycle", 20484: "unbalance.current.cycle", 20623: "",
		20768: "voltage.l31", 21516: "current.avg", 21764: "unbalance.current", 22050: "current.n.demand",
		22293: "energy.reactive.q4", 22403: "energy.billing4", 22536: "energy.apparent.l3",
		22823: "harmonic.voltage.l1n.h40", 23079: "harmonic.voltage.l2n.h40", 23335: "harmonic.voltage.l3n.h40",
		23591: "harmonic.current.l1.h40", 23847: "harmonic.current.l2.h40", 24103: "harmonic.current.l3.h40",
		26897: "powerfactor.l3.fundamental", 27139: "powerfactor.total.fundamental",
		27653: "current.l3.min", 27907: "powerfactor.total.abs.min", 28162: "frequency.min",
		29701: "current.l3.max", 29955: "powerfactor.total.abs.max", 30210: "frequency.max",
		30485: "current.n.demand.max", 31745: "tariff.profile", 31875: "analog.output.4",
		32007: "energy.billing1.tariff8", 32263: "energy.billing2.tariff8",
		32519: "energy.billing3.tariff8", 32775: "energy.billing4.tariff8",
		34051: "power.billing4.demand.accumulated", 34179: "power.billing4.demand.block",
		34307: "power.billing4.demand", 34691: "power.billing4.demand.max",
		34823: "power.billing1.tariff8.demand.max", 35079: "power.billing2.tariff8.demand.max",
		35335: "power.billing3.tariff8.demand.max", 34951: "power.billing4.tariff8.demand.max",
		42023: "harmonic.voltage.l1n.h40.angle", 42279: "harmonic.voltage.l2n.h40.angle", 42535: "harmonic.voltage.l3n.h40.angle",
		42791: "harmonic.current.l1.h40.angle", 43047: "harmonic.current.l2.h40.angle", 43303: "harmonic.current.l3.h40.angle",
	} {
		var got meters.Quantity
		if entry := m.At(address); entry != nil {
			got = entry.Quantity
		}
		if got != want || !m.Lists(address) || m.Lists(address+1) {
			t.Errorf("%d is %q, and should be %q at the end of a block", address, got, want)
		}
	}
}

func TestNoAddressIsTakenTwice(t *testing.T) {
	m := For(EH, satecmap.Wiring4LN3)
	for i := range m.Entries() {
		if entry := &m.Entries()[i]; m.At(uint32(entry.Spec.Address)) != entry || m.Find(entry.Quantity) != entry {
			t.Errorf("%v shares its address or its name", entry.Point)
		}
	}
}

func TestAllPointsCoversEveryWiring(t *testing.T) {
	all := map[meters.Point]bool{}
	for _, point := range AllPoints() {
		all[point] = true
	}
	for w := range satecmap.Wiring3BLL3 + 1 {
		if !w.Known() {
			continue
		}
		for _, point := range For(EH, w).Points() {
			if !all[point] {
				t.Errorf("%v in %v is left out", point, w)
			}
		}
	}
}
