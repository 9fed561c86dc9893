package metrics

import (
	"regexp"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/gridpoll/gridpoll/meters"
)

// family is a metric with the labels meter and model, and perhaps more.
type family struct {
	desc *prometheus.Desc
	kind prometheus.ValueType
}

func newFamily(kind prometheus.ValueType, name, help string, labels ...string) family {
	return family{prometheus.NewDesc("gridpoll_"+name, help, append([]string{"meter", "model"}, labels...), nil), kind}
}

func (f family) send(to chan<- prometheus.Metric, value float64, labels ...string) {
	to <- prometheus.MustNewConstMetric(f.desc, f.kind, value, labels...)
}

func gauge(name, help string) family { return newFamily(prometheus.GaugeValue, name, help, "quantity") }

func counter(name, help string) family {
	return newFamily(prometheus.CounterValue, name, help, "quantity")
}

// A family per unit keeps one unit to a metric, and needs no list of quantities.
var gauges = map[meters.Unit]family{
	meters.Volt:           gauge("voltage_volts", "A voltage."),
	meters.Ampere:         gauge("current_amperes", "A current."),
	meters.Watt:           gauge("active_power_watts", "An active power."),
	meters.Var:            gauge("reactive_power_vars", "A reactive power."),
	meters.VoltAmpere:     gauge("apparent_power_voltamperes", "An apparent power."),
	meters.WattHour:       gauge("active_energy_level_watthours", "An active energy that can fall, such as a net energy."),
	meters.VarHour:        gauge("reactive_energy_level_varhours", "A reactive energy that can fall, such as a net energy."),
	meters.VoltAmpereHour: gauge("apparent_energy_level_voltamperehours", "An apparent energy that can fall."),
	meters.Hertz:          gauge("frequency_hertz", "A frequency."),
	meters.Percent:        gauge("percent", "A distortion, harmonic or unbalance."),
	meters.Degree:         gauge("angle_degrees", "A phase angle."),
	meters.Celsius:        gauge("temperature_celsius", "A temperature."),
	meters.NoUnit:         gauge("value", "A ratio, count or state, such as a power factor or a relay."),
}

var counters = map[meters.Unit]family{
	meters.WattHour:       counter("active_energy_watthours_total", "An active energy register."),
	meters.VarHour:        counter("reactive_energy_varhours_total", "A reactive energy register."),
	meters.VoltAmpereHour: counter("apparent_energy_voltamperehours_total", "An apparent energy register."),
}

// accumulating matches the energies that are known only to rise. Prometheus
// would take each fall of any other for a reset.
var accumulating = regexp.MustCompile(`^energy\.\w+(\.(import|export|total|q[1-4]|l[1-3]|tariff\d+|uncompensated|frozen))*$`)

func familyOf(point meters.Point) (family, bool) {
	if f, ok := counters[point.Unit]; ok && accumulating.MatchString(string(point.Quantity)) {
		return f, true
	}
	f, ok := gauges[point.Unit]
	return f, ok
}
