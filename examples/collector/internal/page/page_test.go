package page

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/internal/gate"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/poller"
)

func flagged(r meters.Reading, quality meters.Quality) meters.Reading {
	r.Quality = quality
	return r
}

func imported(wattHours float64) meters.Reading {
	return reading(meters.EnergyActiveImport, wattHours, meters.WattHour)
}

// atNoon runs a test in fake time, at 12:00 UTC on 2 January 2000.
func atNoon(t *testing.T, test func(t *testing.T, now time.Time)) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(36 * time.Hour)
		test(t, time.Now())
	})
}

func TestFleetPutsTroubleFirst(t *testing.T) {
	atNoon(t, func(t *testing.T, now time.Time) {
		f := newFixture(t, "", "away", "fine", "new", "clipped", "late", "silent")
		f.problems = []string{"store: disk full"}
		f.Board.Stop("away")
		for i := range 5 {
			f.answer("fine", now.Add(time.Duration(i-5)*time.Minute), imported(5000+500*float64(i)))
		}
		f.answer("fine", now.Add(-5*time.Second), power(1500), imported(7500), flagged(reading(meters.CurrentN, math.NaN(), meters.Ampere), meters.NotApplicable))
		f.answer("clipped", now, flagged(power(9000), meters.OverRange))
		f.answer("late", now.Add(-3*time.Hour), power(7777))
		f.answer("silent", now.Add(-time.Minute), power(7777))
		f.fail("silent", fmt.Errorf("unit 1: %w", gridpoll.ErrTimeout))

		text := f.expect("/", "3 in trouble", "simulated", "store: disk full", "Meters 6 Online 1 In trouble 3",
			"silent", "offline No answer unit 1:", "late", "stale Polls are late", "3 h ago",
			"clipped", "suspect", "9.000 kW "+meters.OverRange.String(), "new", "starting",
			"fine", "online 5 s ago 1.500 kW 2.5 kWh", "away", "elsewhere", "Lines", "3 of 6", "Outputs", "mqtt working")
		if strings.Contains(text, "7.777") {
			t.Errorf("an old power is shown as the present one: %s", text)
		}
		f.unopened["tcp://line0.invalid:502"] = errors.New("no such port")
		f.expect("/", "away", "offline The line cannot be opened no such port", "silent")
	})
}

func TestFilterAndPages(t *testing.T) {
	f := newFixture(t, "", numbered(10_000)...)
	f.fail("m09999", gridpoll.ErrDisconnected)
	f.answer("m00007", time.Now(), power(1))
	for link, want := range map[string]struct {
		rows  int
		first string
	}{
		"/":                               {100, "m09999"},
		"/?page=2":                        {100, "m00100"},
		"/?page=-1":                       {100, "m09999"},
		"/?page=99999999999999999999":     {100, "m09900"},
		"/?q=M0042":                       {10, "m00420"},
		"/?q=em920+site%3Dof+m0500":       {10, "m05000"},
		"/?q=no+connection":               {1, "m09999"},
		"/?show=trouble":                  {1, "m09999"},
		"/?show=online":                   {1, "m00007"},
		"/?line=tcp://line31.invalid:502": {10, "m00310"},
		"/?q=nothing&page=3":              {0, ""},
	} {
		rows := strings.Split(f.get(link, http.StatusOK), `href="./meter?name=`)[1:]
		if len(rows) != want.rows || len(rows) > 0 && !strings.HasPrefix(rows[0], want.first) {
			t.Errorf("%s has %d rows, beginning %.6q; want %v", link, len(rows), rows[:min(len(rows), 1)], want)
		}
	}
	if size := len(f.get("/", http.StatusOK)); size > 100<<10 {
		t.Errorf("the page of 10,000 meters has %d bytes", size)
	}
	f.expect("/lines", "line999.", "line0.", "1 to 100 of 1000 Next")
}

func TestLineLoad(t *testing.T) {
	f := newFixture(t, "", numbered(20)...)
	for name, takes := range map[string]time.Duration{"m00000": 15 * time.Minute, "m00010": 30 * time.Minute, "m00011": 45 * time.Minute} {
		f.answer(name, time.Now())
		f.Board.Record(poller.Result{Meter: name, Group: "default", Start: time.Now().Add(-takes), Latency: takes}, nil)
	}
	f.expect("/", "Busiest line 125 %", "line1.invalid:502 125 % Polls are skipped 2 of 10", "line0.invalid:502 25 % 1 of 10")
}

func TestMeter(t *testing.T) {
	atNoon(t, func(t *testing.T, now time.Time) {
		f := newFixture(t, t.TempDir(), "main")
		for quarters := -60; quarters <= 0; quarters++ {
			f.poll("main", now.Add(time.Duration(quarters)*15*time.Minute-time.Second),
				reading(meters.VoltageL1N, 230.14, meters.Volt), flagged(reading(meters.VoltageL3N, 0, meters.Volt), meters.Invalid),
				power(4000), reading(meters.Frequency, 50, meters.Hertz), imported(123_456_789+1000*float64(quarters)))
		}
		f.Board.Identify("main", meters.Identity{Vendor: "SATEC", Model: "EM920", Serial: "4711"})
		f.Store.AddEvent(record.OfEvent(record.Source{Meter: "main"}, "1", meters.Event{Reading: meters.Reading{
			Point: meters.Point{Quantity: "input.1"}, Value: 1, Time: now.Add(-time.Hour), Stamp: meters.ValidStamp,
		}}))
		f.sync()

		text := f.expect(meterLink("main"), "Power 4.000 kW Energy today 48 kWh", "Good values 4 of 5", "From 4.000 kW to 4.000 kW",
			"Every 15 min", "Sun 11:30: 1 kWh, measured", "Every day", "Sat 1 Jan: 12 kWh, incomplete", "60 kWh in all",
			"2000-01-02 11:00:00.000 input.1 1", "L1 L3 Total Voltage to neutral 230.1 V 0 V invalid Active power 4.000 kW",
			"Frequency 50.00 Hz", "Active import 123 456.789 kWh", "SATEC EM920", "4711")
		for _, unwanted := range []string{"simulated", "no store", "87654321"} {
			if strings.Contains(text, unwanted) {
				t.Errorf("the page says %q: %s", unwanted, text)
			}
		}
		f.expect(meterLink("main")+"&span=7d", "Every 2 h", "Sun 2 Jan 08:00: 8 kWh")
		f.fail("main", gridpoll.ErrDisconnected)
		f.expect(meterLink("main"), "No connection", "Power –", "Good values 0 of 5", "230.1 V stale")
	})
}

func TestMeterWithoutAStoreOrAReading(t *testing.T) {
	f := newFixture(t, "", "main")
	f.expect(meterLink("main"), "Not read yet", "There is no store", "Nothing to draw", "Nothing has been read")
	f.get(meterLink("other"), http.StatusNotFound)
}

func TestLiveValuesDoNotWaitForABusyStore(t *testing.T) {
	atNoon(t, func(t *testing.T, now time.Time) {
		f, busy := newFixture(t, "", "main"), gate.New()
		f.answer("main", now, power(20))
		_ = busy.Enter(t.Context())
		f.mux = http.NewServeMux()
		f.mux.HandleFunc("/meter", (&site{f.Config, busy}).serveMeter)
		f.expect(meterLink("main"), "The history cannot be read", "20.00 W")
	})
}

func TestSpanGrowsWithTheHistory(t *testing.T) {
	for age, want := range map[time.Duration]string{time.Minute: "5m", 20 * time.Minute: "1h", 3 * day: "24h"} {
		f, now := newFixture(t, "", "main"), time.Now()
		f.poll("main", now.Add(-age), power(1))
		f.poll("main", now.Add(-time.Second), power(1))
		f.sync()
		m, _ := f.Board.Meter("main")
		if got, err := (query{store: f.Store, meter: m, now: now}).span(t.Context(), meters.PowerActiveTotal, time.Second); got.name != want || err != nil {
			t.Errorf("a history of %v is shown over %s (%v), want %s", age, got.name, err, want)
		}
	}
}

func TestTextStaysText(t *testing.T) {
	f := newFixture(t, "", hostile)
	f.problems = []string{hostile}
	f.addHostile()
	for link, code := range map[string]int{
		meterLink(hostile):       http.StatusOK,
		meterLink(hostile + "x"): http.StatusNotFound,
		"/":                      http.StatusOK,
		address{path: "/"}.with("q", hostile).with("show", hostile).with("line", hostile).String(): http.StatusOK,
	} {
		if page := f.get(link, code); strings.Contains(page, "<img src=x") || !strings.Contains(page, "&lt;img src=x") {
			t.Errorf("%s:\n%s", link, page)
		}
	}
}

func BenchmarkFleetOf10000(b *testing.B) {
	names := numbered(10_000)
	f := newFixture(b, "", names...)
	for _, name := range names {
		var readings []meters.Reading
		for _, quantity := range meters.Standard() {
			readings = append(readings, reading(quantity, 1234, meters.Watt))
		}
		f.answer(name, time.Now(), readings...)
	}
	for name, link := range map[string]string{"all": "/", "filtered": "/?q=m05"} {
		b.Run(name, func(b *testing.B) {
			var size int
			for b.Loop() {
				size = len(f.get(link, http.StatusOK))
			}
			b.ReportMetric(float64(size), "page-bytes")
		})
	}
}
