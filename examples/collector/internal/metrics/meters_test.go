package metrics

import (
	"math"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/examples/collector/internal/deliver"
	"github.com/gridpoll/gridpoll/examples/collector/internal/fleet"
	"github.com/gridpoll/gridpoll/examples/collector/internal/guard"
	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// rig exports one meter, with a fast group and a slow one.
type rig struct {
	board    *status.Board
	name     string
	health   poller.Health
	counters guard.State
}

func newRig(name string) *rig {
	r := &rig{name: name, health: poller.Health{Status: poller.Online}, counters: guard.State{}}
	r.board = status.NewBoard(func(string) (poller.Health, bool) { return r.health, true })
	r.board.SetFleet([]fleet.Meter{{Name: name, Device: catalog.Device{Model: "em920"}}})
	r.board.Start(name, []poller.Group{{Name: "fast", Interval: time.Second}, {Name: "slow", Interval: time.Minute}})
	return r
}

func (r *rig) Record(result poller.Result) {
	r.board.Record(result, r.counters.Add(guard.Settings{}, result.Start, "", result.Readings))
}

func (r *rig) poll(group string, readings ...meters.Reading) {
	r.Record(poller.Result{Meter: r.name, Group: group, Start: time.Now(), Readings: readings})
}

func (r *rig) scrape() string {
	registry, response := prometheus.NewRegistry(), httptest.NewRecorder()
	registry.MustRegister(Meters(r.board), NATS(func() (bool, deliver.Health) {
		return true, deliver.Health{Readings: deliver.Flow{Delivered: 7, Dropped: 2, QueuedBytes: 9}}
	}))
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(response, httptest.NewRequest("GET", "/", nil))
	return response.Body.String()
}

func (r *rig) expect(t *testing.T, containing string, want ...string) {
	t.Helper()
	var got []string
	for line := range strings.Lines(r.scrape()) {
		if strings.HasPrefix(line, "gridpoll_") && strings.Contains(line, containing) {
			got = append(got, strings.NewReplacer("gridpoll_", "", `meter="m",model="em920"`, "…", "\n", "").Replace(line))
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func reading(quantity meters.Quantity, value float64, unit meters.Unit, quality meters.Quality) meters.Reading {
	return meters.Reading{Point: meters.Point{Quantity: quantity, Unit: unit}, Value: value, Quality: quality}
}

func TestNamesAndValues(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig("m")
		r.health = poller.Health{
			Status: poller.Online, LastSuccess: time.UnixMilli(1500), Latency: 40 * time.Millisecond,
			Polls: 5, Errors: 1, Skipped: 2, Events: 3, EventErrors: 4,
		}
		r.poll("fast",
			reading("voltage.l1n", 230.1, "V", meters.Good),
			reading("energy.active.import", 1200, "Wh", meters.Good),
			reading("energy.active.net", -5, "Wh", meters.Good),
			reading("powerfactor.total", 0.9, "", meters.Good),
			reading("current.l1", 9999, "A", meters.OverRange),
			reading("current.n", math.NaN(), "", meters.Unsupported))
		r.expect(t, "",
			`active_consumption_watthours_total{…,quantity="energy.active.import"} 0`,
			`active_energy_level_watthours{…,quantity="energy.active.net"} -5`,
			`active_energy_watthours_total{…,quantity="energy.active.import"} 1200`,
			`meter_event_errors_total{…} 4`, `meter_events_total{…} 3`,
			`meter_last_success_timestamp_seconds{…} 1.5`, `meter_poll_duration_seconds{…} 0.04`,
			`meter_poll_errors_total{…} 1`, `meter_polls_skipped_total{…} 2`, `meter_polls_total{…} 5`,
			`meter_up{…} 1`, `meter_values_not_good{…} 2`,
			`nats_connected 1`, `nats_events_waiting 0`, `nats_queue_bytes 9`, `nats_readings_dropped_total 2`, `nats_readings_stored_total 7`,
			`value{…,quantity="powerfactor.total"} 0.9`,
			`voltage_volts{…,quantity="voltage.l1n"} 230.1`)
		if text := r.scrape(); !strings.Contains(text, "# TYPE gridpoll_active_energy_watthours_total counter") {
			t.Errorf("energy is no counter:\n%s", text)
		}
	})
}

func TestOnlyCurrentValuesAreExported(t *testing.T) {
	hertz := func(value float64, quality meters.Quality) meters.Reading {
		return reading("frequency", value, "Hz", quality)
	}
	for name, tc := range map[string]struct {
		then func(*rig)
		want []string
	}{
		"two intervals old": {func(*rig) { time.Sleep(2 * time.Minute) }, []string{`frequency_hertz{…,quantity="frequency"} 50`}},
		"older":             {func(*rig) { time.Sleep(121 * time.Second) }, nil},
		"newer elsewhere":   {func(r *rig) { time.Sleep(time.Second); r.poll("fast", hertz(49, 0), hertz(49, 0)) }, []string{`frequency_hertz{…,quantity="frequency"} 49`}},
		"not good since":    {func(r *rig) { time.Sleep(time.Second); r.poll("fast", hertz(49, meters.Invalid)) }, nil},
		"poll failed": {func(r *rig) {
			r.Record(poller.Result{Meter: "m", Group: "slow", Start: time.Now(), Err: gridpoll.ErrTimeout})
		}, nil},
		"newer, then failed": {func(r *rig) {
			time.Sleep(time.Second)
			r.poll("fast", hertz(49, 0))
			r.Record(poller.Result{Meter: "m", Group: "fast", Start: time.Now(), Err: gridpoll.ErrTimeout})
		}, nil},
		"newer, then stale": {func(r *rig) { time.Sleep(time.Second); r.poll("fast", hertz(49, 0)); time.Sleep(3 * time.Second) }, nil},
		"newer than a failure": {func(r *rig) {
			r.poll("fast", hertz(49, 0))
			time.Sleep(time.Second)
			r.poll("slow", hertz(51, 0))
			time.Sleep(time.Second)
			r.Record(poller.Result{Meter: "m", Group: "fast", Start: time.Now(), Err: gridpoll.ErrTimeout})
		}, []string{`frequency_hertz{…,quantity="frequency"} 51`}},
		"offline": {func(r *rig) { r.health.Status = poller.Offline }, nil},
		"removed": {func(r *rig) { r.board.Stop("m") }, nil},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig("m")
				r.poll("slow", hertz(50, meters.Good))
				tc.then(r)
				r.expect(t, "quantity=", tc.want...)
			})
		})
	}
}

// promtool runs this linter.
func TestEveryFamilyPassesTheLinter(t *testing.T) {
	r := newRig("hall \"B\\2\" {é}")
	r.health.LastSuccess = time.Now()
	var all []meters.Reading
	for unit := range gauges {
		all = append(all, reading("in."+meters.Quantity(unit), 1, unit, meters.Good))
	}
	for unit := range counters {
		all = append(all, reading("energy."+meters.Quantity(unit)+".total", 1, unit, meters.Good))
	}
	r.poll("slow", all...)
	text := r.scrape()
	problems, err := promlint.New(strings.NewReader(text)).Lint()
	if err != nil || len(problems) > 0 || strings.Count(text, `{meter="hall \"B\\2\" {é}",model="em920",quantity=`) != 16+len(consumption) {
		t.Errorf("got %v and %v for:\n%s", err, problems, text)
	}
}
