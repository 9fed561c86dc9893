package catalog_test

import (
	"math"
	"testing"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// everyDriver lists each model on each of its protocols, to be simulated in memory.
func everyDriver() (configs []metertest.Config) {
	for _, model := range catalog.Models() {
		for _, protocol := range model.Protocols {
			configs = append(configs, metertest.Config{Model: model.Name, Protocol: protocol, Transport: metertest.Memory})
		}
	}
	return configs
}

func nameOf(config metertest.Config) string { return config.Model + "/" + config.Protocol }

func simulate(t testing.TB, config metertest.Config) *metertest.Meter {
	t.Helper()
	sim, err := metertest.Start(config)
	must(t, err)
	t.Cleanup(sim.Close)
	return sim
}

func open(t testing.TB, device catalog.Device) meters.Meter {
	t.Helper()
	meter, err := catalog.Open(device)
	must(t, err)
	t.Cleanup(func() { _ = meter.Close() })
	return meter
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// coarsest is the largest step in which any model reports a unit.
var coarsest = map[meters.Unit]float64{
	meters.Volt: 1, meters.Ampere: 1, meters.Watt: 1000, meters.Var: 1000, meters.VoltAmpere: 1000,
	meters.WattHour: 1000, meters.VarHour: 1000, meters.VoltAmpereHour: 1000,
	meters.Hertz: 0.01, meters.Percent: 1, meters.Degree: 1, meters.Celsius: 0.1, meters.NoUnit: 0.01,
}

// near reports whether a reading is the truth as a meter would round it: to a
// fixed step, or to one count where the step follows the meter's range.
func near(r meters.Reading, truth float64) bool {
	step := coarsest[r.Unit]
	if r.Raw != 0 && r.Raw == math.Trunc(r.Raw) {
		step = max(step, math.Abs(r.Value/r.Raw))
	}
	return math.Abs(r.Value-truth) <= step+math.Abs(truth)/1000
}
