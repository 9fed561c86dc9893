package page

import (
	"fmt"
	"html"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/deliver"
	"github.com/gridpoll/gridpoll/examples/collector/internal/fleet"
	"github.com/gridpoll/gridpoll/examples/collector/internal/guard"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
	"github.com/gridpoll/gridpoll/examples/collector/internal/store"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// hostile would run, or break out of its place, if it were not kept as text.
const hostile = `"'></title></svg><img src=x onerror=alert(1)><script>alert(2)</script>&amp;/../?#%`

// fixture is a page whose meters are played by the test. No line is ever opened.
type fixture struct {
	Config
	tb       testing.TB
	mux      *http.ServeMux
	health   sync.Map // poller.Health by name
	unopened map[string]error
	problems []string
	counters map[string]guard.State
}

// newFixture has meters that are due once an hour, ten on a line.
func newFixture(tb testing.TB, dir string, names ...string) *fixture {
	f := &fixture{tb: tb, mux: http.NewServeMux(), unopened: map[string]error{}, counters: map[string]guard.State{}}
	var err error
	if f.Store, err = store.Open(store.Config{Dir: dir, MaxBytes: 16 << 20, Keep: 7 * day, KeepLong: 40 * day, Logger: slog.New(slog.DiscardHandler)}); err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = f.Store.Close() })
	f.Board = status.NewBoard(func(name string) (poller.Health, bool) {
		value, _ := f.health.Load(name)
		h, _ := value.(poller.Health)
		return h, true
	})
	var entries []fleet.Meter
	for i, name := range names {
		line := fmt.Sprintf("tcp://line%d.invalid:502", i/10)
		entries = append(entries, fleet.Meter{
			Name: name, Line: line, Labels: map[string]string{"site": "of " + name},
			Device: catalog.Device{Model: "em920", Endpoint: line, Address: 1, Password: "87654321"},
			Groups: []poller.Group{{Name: "default", Interval: time.Hour}},
		})
	}
	f.Board.SetFleet(entries)
	for _, m := range entries {
		f.Board.Start(m.Name, m.Groups)
		f.counters[m.Name] = guard.State{}
	}
	f.Simulated = dir == ""
	f.Problems = func() []string { return f.problems }
	f.Outputs = func() []deliver.Health { return []deliver.Health{{Name: "mqtt"}} }
	f.LineError = func(line string) error { return f.unopened[line] }
	Register(f.mux, f.Config)
	return f
}

func numbered(n int) (names []string) {
	for i := range n {
		names = append(names, fmt.Sprintf("m%05d", i))
	}
	return names
}

func reading(quantity meters.Quantity, value float64, unit meters.Unit) meters.Reading {
	return meters.Reading{Point: meters.Point{Quantity: quantity, Unit: unit}, Value: value}
}

func power(watts float64) meters.Reading { return reading(meters.PowerActiveTotal, watts, meters.Watt) }

// answer puts a poll on the board, and poll in the store too.
func (f *fixture) answer(name string, at time.Time, readings ...meters.Reading) (poller.Result, []guard.Update) {
	for i := range readings {
		readings[i].Time = at
	}
	result := poller.Result{Meter: name, Group: "default", Due: at, Start: at, Readings: readings}
	updates := f.counters[name].Add(guard.Settings{MaxRate: 1e6, Zone: time.UTC}, at, "", readings)
	f.health.Store(name, poller.Health{Status: poller.Online, LastSuccess: at})
	f.Board.Record(result, updates)
	return result, updates
}

func (f *fixture) poll(name string, at time.Time, readings ...meters.Reading) {
	result, updates := f.answer(name, at, readings...)
	r := record.OfPoll(record.Source{Meter: name}, time.Hour, result)
	r.AddCounters(updates)
	f.Store.AddPoll(r, updates, f.counters[name])
}

func (f *fixture) fail(name string, err error) {
	f.health.Store(name, poller.Health{Status: poller.Offline, Err: err})
	f.Board.Record(poller.Result{Meter: name, Group: "default", Start: time.Now(), Err: err}, nil)
}

func (f *fixture) sync() {
	if err := f.Store.Sync(f.tb.Context()); err != nil {
		f.tb.Fatal(err)
	}
}

// addHostile puts hostile text wherever a user or a device can.
func (f *fixture) addHostile() {
	r := reading(hostile, 1, hostile)
	f.poll(hostile, time.Now(), power(1000), r)
	f.Board.Identify(hostile, meters.Identity{Vendor: hostile, Model: hostile, Serial: hostile, Firmware: hostile, Options: []string{hostile}})
	f.Store.AddEvent(record.OfEvent(record.Source{Meter: hostile}, "1", meters.Event{Reading: r}))
	f.fail(hostile, fmt.Errorf("the device says %s", hostile))
	f.sync()
}

// get returns the HTML at a link.
func (f *fixture) get(link string, code int) string {
	f.tb.Helper()
	w := httptest.NewRecorder()
	f.mux.ServeHTTP(w, httptest.NewRequestWithContext(f.tb.Context(), http.MethodGet, strings.TrimPrefix(link, "."), nil))
	if w.Code != code {
		f.tb.Fatalf("%s: status %d: %s", link, w.Code, w.Body)
	}
	return w.Body.String()
}

var tags = regexp.MustCompile(`<[^>]*>`)

// expect checks that the text at a link holds these, in this order.
func (f *fixture) expect(link string, pieces ...string) (text string) {
	f.tb.Helper()
	text = strings.Join(strings.Fields(html.UnescapeString(tags.ReplaceAllString(f.get(link, http.StatusOK), " "))), " ")
	rest := text
	for _, piece := range pieces {
		var found bool
		if _, rest, found = strings.Cut(rest, piece); !found {
			f.tb.Fatalf("%s lacks %q, or has it too early:\n%s", link, piece, text)
		}
	}
	return text
}
