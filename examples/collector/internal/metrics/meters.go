// Package metrics offers Prometheus the current readings and the health of each
// meter, output and the store. A scrape causes no poll.
package metrics

import (
	"math"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/gridpoll/gridpoll/examples/collector/internal/guard"
	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
	"github.com/gridpoll/gridpoll/meters"
)

var (
	up          = newFamily(prometheus.GaugeValue, "meter_up", "1 while the meter is online.")
	down        = newFamily(prometheus.GaugeValue, "meter_down", "1 while the meter is not online, with the cause.", "cause")
	lastSuccess = newFamily(prometheus.GaugeValue, "meter_last_success_timestamp_seconds", "When the latest successful poll ended.")
	latency     = newFamily(prometheus.GaugeValue, "meter_poll_duration_seconds", "How long the latest successful poll took.")
	notGood     = newFamily(prometheus.GaugeValue, "meter_values_not_good", "Current readings that are left out for their quality.")
	polls       = newFamily(prometheus.CounterValue, "meter_polls_total", "Polls carried out, failed ones included.")
	pollErrors  = newFamily(prometheus.CounterValue, "meter_poll_errors_total", "Polls that failed.")
	skipped     = newFamily(prometheus.CounterValue, "meter_polls_skipped_total", "Polls left out because the line was busy or the meter offline.")
	events      = newFamily(prometheus.CounterValue, "meter_events_total", "Events passed on.")
	eventErrors = newFamily(prometheus.CounterValue, "meter_event_errors_total", "Times that the event stream failed.")
)

// collectFunc is a collector that describes nothing, which lets its metrics vary.
type collectFunc func(chan<- prometheus.Metric)

func (collectFunc) Describe(chan<- *prometheus.Desc)      {}
func (f collectFunc) Collect(to chan<- prometheus.Metric) { f(to) }

// Meters returns the collector for the meters that are served.
func Meters(board *status.Board) prometheus.Collector {
	return collectFunc(func(to chan<- prometheus.Metric) {
		s := scrape{to: to, descs: map[descKey]*prometheus.Desc{}}
		for _, m := range board.Meters() {
			if m.Served {
				s.begin(m)
				s.sendHealth(m)
			}
		}
	})
}

func (s *scrape) sendHealth(m status.Meter) {
	if m.State() == status.Online {
		s.send(up, 1)
		s.send(notGood, float64(s.sendValues(m)))
	} else {
		s.send(up, 0)
		s.send(down, 1, m.Cause())
	}
	h := m.Health
	if !h.LastSuccess.IsZero() {
		s.send(lastSuccess, float64(h.LastSuccess.UnixMilli())/1000)
		s.send(latency, h.Latency.Seconds())
	}
	s.send(polls, float64(h.Polls))
	s.send(pollErrors, float64(h.Errors))
	s.send(skipped, float64(h.Skipped))
	s.send(events, float64(h.Events))
	s.send(eventErrors, float64(h.EventErrors))
}

// sendValues sends the values that are current and good, and returns how many were
// not good. An energy register has its guarded value, since Prometheus would take
// any fall for a reset.
func (s *scrape) sendValues(m status.Meter) (bad int) {
	for _, v := range m.Values() {
		quantity := string(v.Quantity)
		switch {
		case !v.Current:
		case v.Quality != meters.Good || math.IsNaN(v.Value):
			bad++
		case guard.Accumulates(v.Point):
			if c, believed := m.Counter(v.Quantity); believed {
				s.send(counters[v.Unit], c.Register, quantity)
				s.send(consumption[v.Unit], c.Total, quantity)
			}
		case gauges[v.Unit] != nil:
			s.send(gauges[v.Unit], v.Value, quantity)
		default:
			s.send(otherUnit, v.Value, quantity, string(v.Unit))
		}
	}
	return bad
}
