package energycsv

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/fleet"
	"github.com/gridpoll/gridpoll/examples/collector/internal/guard"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
	"github.com/gridpoll/gridpoll/examples/collector/internal/store"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// newHandler has two meters that take 400 W around a day of 23 hours. One has
// left the fleet.
func newHandler(t *testing.T) http.Handler {
	const century = 36500 * day
	history, err := store.Open(store.Config{Keep: century, KeepLong: century, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = history.Close() })
	for _, meter := range []string{"m", `=1+1,"x"`} {
		state := guard.State{}
		for i := range 3 * 96 {
			at := time.Date(2024, 3, 30, 0, 15*i, 0, 0, time.UTC)
			readings := []meters.Reading{{Point: meters.Point{Quantity: meters.EnergyActiveImport, Unit: "Wh"}, Value: 5e6 + 100*float64(i), Time: at}}
			r, updates := record.OfPoll(record.Source{Meter: meter}, 15*time.Minute, poller.Result{Due: at, Readings: readings}), state.Add(guard.Settings{}, at, "", readings)
			r.AddCounters(updates)
			history.AddPoll(r, updates, state)
		}
	}
	if err := history.Sync(t.Context()); err != nil {
		t.Fatal(err)
	}
	berlin, _ := time.LoadLocation("Europe/Berlin")
	board := status.NewBoard(nil)
	board.SetFleet([]fleet.Meter{{Name: "m", Billing: fleet.Billing{Zone: berlin}}, {Name: "new"}})
	return New(history, board)
}

func TestAnswers(t *testing.T) {
	const head = "meter,quantity,start,end,value,unit,quality\n"
	handler := newHandler(t)
	for _, tc := range []struct {
		query string
		code  int
		want  string
	}{
		{"meter=m&interval=15m&from=2024-03-30T12:00:00+01:00&to=2024-03-30T11:30:00Z", 200, head +
			"m,energy.active.import,2024-03-30T12:00:00+01:00,2024-03-30T12:15:00+01:00,100,Wh,measured\n" +
			"m,energy.active.import,2024-03-30T12:15:00+01:00,2024-03-30T12:30:00+01:00,100,Wh,measured\n"},
		{"interval=1d&from=2024-03-31&to=2024-04-01", 200, head +
			`"'=1+1,""x""",energy.active.import,2024-03-31T00:00:00Z,2024-04-01T00:00:00Z,9600,Wh,measured` + "\n" +
			"m,energy.active.import,2024-03-31T00:00:00+01:00,2024-04-01T00:00:00+02:00,9200,Wh,measured\n"},
		{"meter=m&interval=24h&to=2024-04-02&zone=UTC", 200, head + "m,energy.active.import,2024-04-01T00:00:00Z,2024-04-02T00:00:00Z,9500,Wh,incomplete\n"},
		{"meter=m&interval=9s&from=2024-03-30T12:03:00Z&to=2024-03-30T12:03:01Z&zone=UTC", 200, head +
			"m,energy.active.import,2024-03-30T12:03:00Z,2024-03-30T12:03:09Z,1,Wh,estimated\n"},
		{"meter=m&from=9999-01-01", 200, head},
		{"meter=new", 200, head},
		{"meter=x", 404, `no meter named "x"`},
		{"meter=m&quantity=frequency", 404, `no counter of "frequency"`},
		{"meter=m&intervall=1h", 400, `the nearest is "interval"`},
		{"meter=m&meter=new", 400, "give meter once"},
		{"interval=999ms", 400, "from 1s"},
		{"interval=15", 400, "such as 15m"},
		{"from=03/01/2024", 400, "such as 2026-03-01"},
		{"from=0001-01-01T00:00:00Z", 400, "from 1970 on"},
		{"from=2024-03-02&to=2024-03-01", 400, "before to"},
		{"zone=Berlin", 400, "such as Europe/Berlin"},
		{"interval=1s&from=1970-01-01", 400, "ask for less time"},
	} {
		response := httptest.NewRecorder()
		handler.ServeHTTP(response, httptest.NewRequest("GET", "/energy.csv?"+tc.query, nil))
		if body := response.Body.String(); response.Code != tc.code || !strings.Contains(body, tc.want) || tc.code == 200 && body != tc.want {
			t.Errorf("%s: %d\n%s", tc.query, response.Code, body)
		}
	}
}

func FuzzQuery(f *testing.F) {
	f.Add("meter=m&interval=1d&from=2024-03-31&to=2024-04-01T00:00:00+02:00&zone=Europe/Berlin")
	f.Fuzz(func(t *testing.T, raw string) {
		if q, err := parseQuery(raw); err == nil {
			if from, to := q.span(time.UTC); to.Before(from) || to.After(q.now) || q.interval < time.Second {
				t.Errorf("accepted %v from %v to %v", q.interval, from, to)
			}
		}
	})
}
