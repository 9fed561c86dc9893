package sim_test

import (
	"math"
	"testing"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
)

func TestValuesAreConsistent(t *testing.T) {
	state := sim.NewState(sim.Setup{})
	state.SetLoad(sim.Load{Voltage: 100, Current: -10, PowerFactor: 0.8})
	state.Set(meters.CurrentL3, 20)
	for quantity, want := range map[meters.Quantity]float64{
		"voltage.l2n": 100.5, "voltage.l12": 173.638, "voltage.ln.low": 99.5, "voltage.l2n.angle": -120,
		"current.l1": 10, "current.n": 0.693, "current.avg": 10,
		"power.active.l1": -800, "power.reactive.l1": -600, "power.apparent.l1": 1000,
		"power.active.total": -2400.32, "power.active.export.demand": 2400.32, "power.active.import": 0,
		"current.l3.cycle": 20, "current.l3.demand.max": 21, "power.active.l1.min": -840,
		"harmonic.current.l1.h05": 4.5, "harmonic.current.l1.h07": 0, "relay.1": 0,
	} {
		if got := state.Value(quantity); math.Abs(got-want) > 0.001 {
			t.Errorf("%s = %v, want %v", quantity, got, want)
		}
	}
}
