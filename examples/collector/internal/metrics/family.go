package metrics

import (
	"maps"
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
	"github.com/gridpoll/gridpoll/meters"
)

// family is a metric with the labels meter and model, those of the meter's site,
// and perhaps more.
type family struct {
	kind       prometheus.ValueType
	name, help string
	labels     []string
}

func newFamily(kind prometheus.ValueType, name, help string, labels ...string) *family {
	return &family{kind, "gridpoll_" + name, help, labels}
}

func gauge(name, help string) *family {
	return newFamily(prometheus.GaugeValue, name, help, "quantity")
}

func counter(name, help string) *family {
	return newFamily(prometheus.CounterValue, name, help, "quantity")
}

// A family per unit keeps one unit to a metric, and needs no list of quantities.
var gauges = map[meters.Unit]*family{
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

var counters = map[meters.Unit]*family{
	meters.WattHour:       counter("active_energy_watthours_total", "An active energy register."),
	meters.VarHour:        counter("reactive_energy_varhours_total", "A reactive energy register."),
	meters.VoltAmpereHour: counter("apparent_energy_voltamperehours_total", "An apparent energy register."),
}

var consumption = map[meters.Unit]*family{
	meters.WattHour:       counter("active_consumption_watthours_total", "What an active energy register has counted, across its resets."),
	meters.VarHour:        counter("reactive_consumption_varhours_total", "What a reactive energy register has counted, across its resets."),
	meters.VoltAmpereHour: counter("apparent_consumption_voltamperehours_total", "What an apparent energy register has counted, across its resets."),
}

// A point list may have any unit.
var otherUnit = newFamily(prometheus.GaugeValue, "other_value", "A value in a unit that has no metric of its own.", "quantity", "unit")

// scrape sends the series of one meter after another.
type scrape struct {
	to    chan<- prometheus.Metric
	descs map[descKey]*prometheus.Desc

	names, values []string // of the present meter's labels
	site          string   // those names in one
}

type descKey struct {
	*family
	site string
}

func (s *scrape) begin(m status.Meter) {
	source := m.Source()
	s.names, s.values = []string{"meter", "model"}, []string{source.Meter, source.Model}
	for _, name := range slices.Sorted(maps.Keys(source.Labels)) {
		s.names, s.values = append(s.names, name), append(s.values, source.Labels[name])
	}
	s.site = strings.Join(s.names, ",")
}

func (s *scrape) send(f *family, value float64, labels ...string) {
	key := descKey{f, s.site}
	if s.descs[key] == nil {
		s.descs[key] = prometheus.NewDesc(f.name, f.help, slices.Concat(s.names, f.labels), nil)
	}
	s.to <- prometheus.MustNewConstMetric(s.descs[key], f.kind, value, append(s.values, labels...)...)
}
