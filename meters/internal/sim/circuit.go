package sim

import (
	"cmp"
	"maps"
	"math"
	"math/cmplx"

	"github.com/gridpoll/gridpoll/meters"
)

// Load is a slightly unbalanced three-phase load, in primary values. The fields
// are phase 1's.
type Load struct {
	Voltage     float64 // line to neutral; zero: 230 V direct, or 66.4 V on the PT's secondary
	Current     float64 // negative exports; zero: half the CT primary
	PowerFactor float64 // negative leads; zero: 0.95
	Frequency   float64 // zero: 50
}

func (l Load) withDefaults(setup Setup) Load {
	voltage := 230.0
	if setup.PTRatio > 1 {
		voltage = 66.4 * setup.PTRatio
	}
	return Load{
		Voltage:     cmp.Or(l.Voltage, voltage),
		Current:     cmp.Or(l.Current, setup.CTPrimary/2),
		PowerFactor: cmp.Or(l.PowerFactor, 0.95),
		Frequency:   cmp.Or(l.Frequency, 50),
	}
}

// The phases differ, so that a test notices two that are swapped.
var phases = [3]struct {
	line, toNeutral, toNext meters.Quantity
	voltage, current        float64
}{
	{"l1", "l1n", "l12", 1, 1},
	{"l2", "l2n", "l23", 1.005, 1.04},
	{"l3", "l3n", "l31", 0.995, 0.96},
}

// steady is what does not follow from the load.
var steady = map[meters.Quantity]float64{
	"energy.active.import": 123_456_000, "energy.active.export": 7_890_000,
	"energy.active.net": 115_566_000, "energy.active.total": 131_346_000,
	"energy.reactive.import": 40_578_000, "energy.reactive.export": 2_593_000,
	"energy.reactive.net": 37_985_000, "energy.reactive.total": 43_171_000,
	"energy.reactive.q1": 40_000_000, "energy.reactive.q2": 578_000,
	"energy.reactive.q3": 2_000_000, "energy.reactive.q4": 593_000,
	"energy.apparent.import": 129_954_000, "energy.apparent.export": 8_305_000,
	"energy.apparent.total": 138_259_000,
	"unbalance.voltage":     0.5, "unbalance.current": 4,
	"temperature.internal": 35, "phase.rotation": 1, "battery": 1,
}

// solve works out the values of a circuit.
func solve(load Load) map[meters.Quantity]float64 {
	values := maps.Clone(steady)
	phasor := func(name meters.Quantity, z complex128) {
		values[name], values[name+".angle"] = cmplx.Abs(z), cmplx.Phase(z)*180/math.Pi
	}
	power := func(channel meters.Quantity, s complex128) {
		values["power.active."+channel], values["power.reactive."+channel] = real(s), imag(s)
		values["power.apparent."+channel] = cmplx.Abs(s)
		values["powerfactor."+channel] = load.PowerFactor
	}
	voltage := func(i int) complex128 {
		return cmplx.Rect(load.Voltage*phases[i%3].voltage, -2*math.Pi/3*float64(i))
	}
	lag := math.Copysign(math.Acos(math.Abs(load.PowerFactor)), load.PowerFactor)
	var neutral, total complex128
	for i, p := range phases {
		current := cmplx.Rect(load.Current*p.current, cmplx.Phase(voltage(i))-lag)
		phasor("voltage."+p.toNeutral, voltage(i))
		phasor("voltage."+p.toNext, voltage(i)-voltage(i+1))
		phasor("current."+p.line, current)
		power(p.line, voltage(i)*cmplx.Conj(current))
		neutral, total = neutral+current, total+voltage(i)*cmplx.Conj(current)
		distort(values, i)
	}
	phasor("current.n", neutral)
	power("total", total)
	values["frequency"] = load.Frequency
	values["power.active.import"], values["power.active.export"] = max(real(total), 0), max(-real(total), 0)
	values["power.reactive.import"], values["power.reactive.export"] = max(imag(total), 0), max(-imag(total), 0)
	values["powerfactor.total.lag"], values["powerfactor.total.lead"] = max(load.PowerFactor, 0), max(-load.PowerFactor, 0)
	values["powerfactor.total.abs"] = math.Abs(load.PowerFactor)
	values["powerfactor.total.atmaxdemand"] = math.Abs(load.PowerFactor)
	summarise(values)
	return values
}

// distort gives phase i a fifth harmonic and nothing else.
func distort(values map[meters.Quantity]float64, i int) {
	p, step := phases[i], float64(i)/10
	for channel, thd := range map[meters.Quantity]float64{
		"voltage." + p.toNeutral: 2.1 + step, "voltage." + p.toNext: 1.8 + step, "current." + p.line: 4.5 + step,
	} {
		values["thd."+channel] = thd
		values["harmonic."+channel+".h01"], values["harmonic."+channel+".h05"] = 100, thd
	}
	values["tdd.current."+p.line] = 2.3 + step
	values["kfactor."+p.line] = 1.1
	values["crestfactor."+p.line] = 1.414
	values["thdf."+p.line] = 1
}

// summarise adds the average, lowest and highest over the phases.
func summarise(values map[meters.Quantity]float64) {
	for name, value := range maps.Clone(values) {
		for _, group := range []struct{ first, second, third, summary meters.Quantity }{
			{".l1", ".l2", ".l3", ""}, {".l1n", ".l2n", ".l3n", ".ln"}, {".l12", ".l23", ".l31", ".ll"},
		} {
			if measure := parent(name); name == measure+group.first {
				b, c := values[measure+group.second], values[measure+group.third]
				measure += group.summary
				values[measure+".avg"] = (value + b + c) / 3
				values[measure+".low"], values[measure+".high"] = min(value, b, c), max(value, b, c)
			}
		}
	}
}
