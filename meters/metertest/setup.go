package metertest

import (
	"cmp"
	"slices"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/suggest"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
)

// Setup is how a simulated meter is installed. Its other settings can be written
// through the model's own package, as on a real meter.
type Setup struct {
	Wiring    Wiring
	PTRatio   float64         // 1 to 6500; zero: 1
	CTPrimary float64         // 1 to 10,000 A, on a 5 A secondary; zero: 200
	Password  meters.Password // empty: no protection
}

// Wiring is how a meter is connected. Each model takes its nearest mode.
type Wiring uint8

// The wirings.
const (
	Wye         = Wiring(sim.Wye)         // four wires, as SATEC's 4LN3
	WyeLineLine = Wiring(sim.WyeLineLine) // four wires with line-to-line readings, as 4LL3
	Delta       = Wiring(sim.Delta)       // three wires, as 3OP2
)

func (s Setup) checked() (sim.Setup, error) {
	within := func(x, most float64) bool { return x == 0 || x >= 1 && x <= most }
	if s.Wiring > Delta || !within(s.PTRatio, 6500) || !within(s.CTPrimary, 10_000) {
		return sim.Setup{}, fail.Invalid("a setup has a named Wiring, a PTRatio of 1 to 6500 and a CTPrimary of 1 to 10000")
	}
	return sim.Setup{Wiring: sim.Wiring(s.Wiring), PTRatio: s.PTRatio, CTPrimary: s.CTPrimary, Password: string(s.Password)}, nil
}

// Load is what a simulated meter measures, in primary values. The fields are phase
// 1's; the other phases differ by a few percent, so that a test notices a mix-up.
// Energies stay as they are unless Set.
type Load struct {
	Voltage     float64 // line to neutral; zero: 230 V direct, or 66.4 V on the PT's secondary
	Current     float64 // negative exports; zero: half the CT primary
	PowerFactor float64 // negative leads; zero: 0.95
	Frequency   float64 // zero: 50
}

func checkQuantity(device catalog.Device, quantity meters.Quantity) error {
	points, err := device.Points()
	if err != nil || slices.ContainsFunc(points, func(p meters.Point) bool { return p.Quantity == quantity }) {
		return err
	}
	names := make([]meters.Quantity, len(points))
	for i, point := range points {
		names[i] = point.Quantity
	}
	return fail.Invalid("the %s has no quantity %q; the nearest is %q", cmp.Or(device.Model, "point list"), quantity, suggest.Nearest(string(quantity), names))
}
