package catalog_test

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/pointlist"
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

// fullModels know their wiring, and have a clock, relays and values to erase.
var fullModels = []string{"pm296", "em920", "sa300", "pm130", "pqmii"}

func isFull(config metertest.Config) bool { return slices.Contains(fullModels, config.Model) }

func everyFullDriver() []metertest.Config {
	return slices.DeleteFunc(everyDriver(), func(c metertest.Config) bool { return !isFull(c) })
}

// everyList is a point list with the standard set and a relay, on each protocol.
func everyList(t testing.TB) (configs []metertest.Config) {
	points, err := catalog.Device{Model: "pqmii"}.Points()
	must(t, err)
	for _, kind := range []struct{ analog, relay, control string }{
		{"HR", "COIL:0", "COIL:0"}, {"AI", "BO:0", "CROB:0"}, {"IOA", "IOA:1000", "IOA:5000"},
	} {
		rows := []pointlist.Row{{Name: "relay.1", Address: kind.relay, Control: kind.control}}
		for i, name := range meters.Standard() {
			if at := slices.IndexFunc(points, func(p meters.Point) bool { return p.Quantity == name }); at >= 0 {
				row := pointlist.Row{Name: string(name), Address: fmt.Sprint(kind.analog, ":", 1+2*i), Type: "float32", Unit: string(points[at].Unit)}
				if strings.HasPrefix(row.Name, "energy.") {
					row.Scale = 1000
				}
				rows = append(rows, row)
			}
		}
		list, err := pointlist.New(rows, "order: CDAB", "max read: 30")
		must(t, err)
		for _, protocol := range list.Protocols() {
			configs = append(configs, metertest.Config{PointList: list, Protocol: protocol, Transport: metertest.Memory})
		}
	}
	return configs
}

func nameOf(config metertest.Config) string {
	return cmp.Or(config.Model, "list") + "/" + config.Protocol
}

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
