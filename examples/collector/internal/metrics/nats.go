package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/gridpoll/gridpoll/examples/collector/internal/publish"
)

// NATS returns the collectors for a publisher's figures.
func NATS(stats func() publish.Stats) []prometheus.Collector {
	named := func(name, help string) prometheus.Opts {
		return prometheus.Opts{Name: "gridpoll_nats_" + name, Help: help}
	}
	return []prometheus.Collector{
		prometheus.NewGaugeFunc(prometheus.GaugeOpts(named("connected", "1 while connected to NATS.")), func() float64 {
			if stats().Connected {
				return 1
			}
			return 0
		}),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts(named("queue_bytes", "The size of the readings that wait to be stored.")),
			func() float64 { return float64(stats().QueuedBytes) }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts(named("events_waiting", "Meters whose next event is not stored yet.")),
			func() float64 { return float64(stats().EventsWaiting) }),
		prometheus.NewCounterFunc(prometheus.CounterOpts(named("readings_stored_total", "Readings that JetStream has stored.")),
			func() float64 { return float64(stats().Stored) }),
		prometheus.NewCounterFunc(prometheus.CounterOpts(named("readings_dropped_total", "Readings given up on.")),
			func() float64 { return float64(stats().Dropped) }),
	}
}
