// Package metrics offers Prometheus the current readings and the health of each
// meter. A scrape causes no poll.
package metrics

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// A value is current until this many intervals after its poll ended.
const currentFor = 2

var (
	up          = newFamily(prometheus.GaugeValue, "meter_up", "1 while the meter is online.")
	lastSuccess = newFamily(prometheus.GaugeValue, "meter_last_success_timestamp_seconds", "When the latest successful poll ended.")
	latency     = newFamily(prometheus.GaugeValue, "meter_poll_duration_seconds", "How long the latest successful poll took.")
	notGood     = newFamily(prometheus.GaugeValue, "meter_values_not_good", "Current readings that are left out for their quality.")
	polls       = newFamily(prometheus.CounterValue, "meter_polls_total", "Polls carried out, failed ones included.")
	pollErrors  = newFamily(prometheus.CounterValue, "meter_poll_errors_total", "Polls that failed.")
	skipped     = newFamily(prometheus.CounterValue, "meter_polls_skipped_total", "Polls left out because the line was busy or the meter offline.")
	events      = newFamily(prometheus.CounterValue, "meter_events_total", "Events passed on.")
	eventErrors = newFamily(prometheus.CounterValue, "meter_event_errors_total", "Times that the event stream failed.")
)

// Meters is a [prometheus.Collector]. It is safe for concurrent use.
type Meters struct {
	health func(name string) (poller.Health, bool)

	mu     sync.Mutex
	byName map[string]*meter
}

type meter struct {
	model  string
	groups []group
}

// group is the latest successful poll of a group.
type group struct {
	name     string
	interval time.Duration
	ended    time.Time
	readings []meters.Reading
	failed   bool // a later poll has
}

func (g group) current() bool { return !g.failed && time.Since(g.ended)/currentFor <= g.interval }

// NewMeters returns a collector without meters. It asks health at each scrape.
func NewMeters(health func(name string) (poller.Health, bool)) *Meters {
	return &Meters{health: health, byName: map[string]*meter{}}
}

// Add begins to export a meter.
func (c *Meters) Add(name, model string, groups []poller.Group) {
	m := &meter{model: model}
	for _, g := range groups {
		m.groups = append(m.groups, group{name: g.Name, interval: g.Interval})
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.byName[name] = m
}

// Remove ends all series of a meter.
func (c *Meters) Remove(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.byName, name)
}

// Record replaces a group's values. After a failed poll they are not current.
func (c *Meters) Record(result poller.Result) {
	c.mu.Lock()
	defer c.mu.Unlock()
	m := c.byName[result.Meter]
	if m == nil {
		return
	}
	for i := range m.groups {
		g := &m.groups[i]
		if g.name != result.Group {
			continue
		}
		if g.failed = result.Err != nil; !g.failed {
			g.ended, g.readings = result.Start.Add(result.Latency), result.Readings
		}
	}
}

// Describe sends nothing, which lets the set of metrics vary.
func (*Meters) Describe(chan<- *prometheus.Desc) {}

// Collect implements [prometheus.Collector].
func (c *Meters) Collect(to chan<- prometheus.Metric) {
	for name, m := range c.snapshot() {
		h, ok := c.health(name)
		if !ok {
			continue
		}
		send := func(f family, value float64) { f.send(to, value, name, m.model) }
		if h.Status == poller.Online {
			send(up, 1)
			send(notGood, float64(m.sendValues(to, name)))
		} else {
			send(up, 0)
		}
		if !h.LastSuccess.IsZero() {
			send(lastSuccess, float64(h.LastSuccess.UnixMilli())/1000)
			send(latency, h.Latency.Seconds())
		}
		send(polls, float64(h.Polls))
		send(pollErrors, float64(h.Errors))
		send(skipped, float64(h.Skipped))
		send(events, float64(h.Events))
		send(eventErrors, float64(h.EventErrors))
	}
}

// snapshot copies the groups, so that a scrape does not hold up polls.
func (c *Meters) snapshot() map[string]meter {
	c.mu.Lock()
	defer c.mu.Unlock()
	all := make(map[string]meter, len(c.byName))
	for name, m := range c.byName {
		all[name] = meter{m.model, slices.Clone(m.groups)}
	}
	return all
}

// sendValues sends the newest reading of each quantity if it is current and good,
// and returns how many were not good. A slower group's older reading never stands
// in: Prometheus would take that step back in an energy for a reset.
func (m meter) sendValues(to chan<- prometheus.Metric, name string) (bad int) {
	slices.SortStableFunc(m.groups, func(a, b group) int { return b.ended.Compare(a.ended) })
	seen := map[meters.Quantity]bool{}
	for _, g := range m.groups {
		current := g.current()
		for _, r := range g.readings {
			newest := !seen[r.Quantity]
			if seen[r.Quantity] = true; !newest || !current {
				continue
			}
			if f, ok := familyOf(r.Point); ok && r.Quality == meters.Good && !math.IsNaN(r.Value) {
				f.send(to, r.Value, name, m.model, string(r.Quantity))
			} else {
				bad++
			}
		}
	}
	return bad
}
