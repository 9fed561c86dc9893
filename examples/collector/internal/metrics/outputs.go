package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/gridpoll/gridpoll/examples/collector/internal/deliver"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/examples/collector/internal/store"
)

func desc(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("gridpoll_"+name, help, labels, nil)
}

func gaugeOf(d *prometheus.Desc, value float64, labels ...string) prometheus.Metric {
	return prometheus.MustNewConstMetric(d, prometheus.GaugeValue, value, labels...)
}

func counterOf(d *prometheus.Desc, value uint64, labels ...string) prometheus.Metric {
	return prometheus.MustNewConstMetric(d, prometheus.CounterValue, float64(value), labels...)
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// Gauge returns the collector for one figure. Its name gets the collector's prefix.
func Gauge(name, help string, value func() float64) prometheus.Collector {
	return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "gridpoll_" + name, Help: help}, value)
}

// Flag is a [Gauge] that is 1 or 0.
func Flag(name, help string, holds func() bool) prometheus.Collector {
	return Gauge(name, help, func() float64 { return oneIf(holds()) })
}

// Outputs returns the collector for the figures that every output has.
func Outputs(health func() []deliver.Health) prometheus.Collector {
	var (
		up        = desc("output_up", "1 while the output moves, or has nothing to write.", "output")
		waiting   = desc("output_waiting", "Polls or events that the output has yet to take.", "output", "kind")
		delivered = desc("output_delivered_total", "Single readings or events that the output has taken.", "output", "kind")
		dropped   = desc("output_dropped_total", "Single readings or events that the output will never get.", "output", "kind")
	)
	return collectFunc(func(to chan<- prometheus.Metric) {
		for _, h := range health() {
			to <- gaugeOf(up, oneIf(h.Err() == nil), h.Name)
			for kind, flow := range map[record.Kind]deliver.Flow{record.Readings: h.Readings, record.Events: h.Events} {
				to <- gaugeOf(waiting, float64(flow.Waiting), h.Name, string(kind))
				to <- counterOf(delivered, flow.Delivered, h.Name, string(kind))
				to <- counterOf(dropped, flow.Dropped, h.Name, string(kind))
			}
		}
	})
}

// NATS returns the collector for the figures that only that output has.
func NATS(state func() (connected bool, h deliver.Health)) prometheus.Collector {
	var (
		reached = desc("nats_connected", "1 while connected to NATS.")
		queued  = desc("nats_queue_bytes", "The size of the readings that wait in memory to be stored.")
		waiting = desc("nats_events_waiting", "Events that JetStream has not stored yet.")
		stored  = desc("nats_readings_stored_total", "Readings that JetStream has stored.")
		dropped = desc("nats_readings_dropped_total", "Readings given up on.")
	)
	return collectFunc(func(to chan<- prometheus.Metric) {
		connected, h := state()
		to <- gaugeOf(reached, oneIf(connected))
		to <- gaugeOf(queued, float64(h.Readings.QueuedBytes))
		to <- gaugeOf(waiting, float64(h.Events.Waiting))
		to <- counterOf(stored, h.Readings.Delivered)
		to <- counterOf(dropped, h.Readings.Dropped)
	})
}

// Store returns the collector for a store's figures.
func Store(s *store.Store) prometheus.Collector {
	var (
		up      = desc("store_up", "1 while the store can be written and shows no damage.")
		size    = desc("store_bytes", "The part of the store's file that is in use.")
		written = desc("store_readings_written_total", "Readings written to the store.")
		dropped = desc("store_readings_dropped_total", "Readings given up on while the store could not be written.")
	)
	return collectFunc(func(to chan<- prometheus.Metric) {
		stats := s.Stats()
		to <- gaugeOf(up, oneIf(s.Err() == nil))
		to <- gaugeOf(size, float64(stats.Bytes))
		to <- counterOf(written, stats.Written)
		to <- counterOf(dropped, stats.Dropped)
	})
}
