package page

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
	"github.com/gridpoll/gridpoll/examples/collector/internal/store"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/energy"
)

const (
	day        = 24 * time.Hour
	powerSteps = 360
	daysShown  = 31
	eventRows  = 15
	// The live values are sent without the history if that takes longer.
	historyTime = 4 * time.Second
)

// span is a stretch of time up to now that the charts can show.
type span struct {
	name, label           string
	length, bar, tick     time.Duration
	tickLayout, barLayout string
}

var spans = []span{
	{"5m", "5 min", 5 * time.Minute, 10 * time.Second, time.Minute, "15:04", "15:04:05"},
	{"1h", "1 hour", time.Hour, time.Minute, 10 * time.Minute, "15:04", "15:04"},
	{"24h", "24 hours", day, 15 * time.Minute, 4 * time.Hour, "15:04", "Mon 15:04"},
	{"7d", "7 days", 7 * day, 2 * time.Hour, day, "Mon", "Mon 2 Jan 15:04"},
}

// history is what the store has of a meter.
type history struct {
	Spans, Counters        []choice
	PowerLabel             string
	Power, Intervals, Days chart
	Bar                    time.Duration
	IntervalsCSV, DaysCSV  string
	Events                 []eventRow
}

type eventRow struct {
	Time, What string
	Arrival    bool // the time is ours, since the meter gave none that holds
	Value      figure
}

// query reads one meter's history.
type query struct {
	store *store.Store
	meter status.Meter
	at    address
	now   time.Time
}

func (s *site) historyOf(ctx context.Context, m status.Meter, at address) (h history, err error) {
	ctx, cancel := context.WithTimeout(ctx, historyTime)
	defer cancel()
	if err := s.history.Enter(ctx); err != nil {
		return h, err
	}
	defer s.history.Leave()

	q := query{s.Store, m, at, time.Now()}
	counters, err := s.Store.Counters(ctx, m.Name)
	if err != nil {
		return h, err
	}
	power, every := powerOf(m)
	shown, err := q.span(ctx, power, every)
	if err != nil {
		return h, err
	}
	for _, span := range spans {
		h.Spans = append(h.Spans, choice{span.label, at.with("span", span.name).String(), span == shown})
	}
	if h.PowerLabel, h.Bar = "Active power", shown.bar; power != meters.PowerActiveTotal {
		h.PowerLabel = string(power)
	}
	if h.Power, err = q.power(ctx, power, every, shown); err != nil {
		return h, err
	}
	if err := q.addEnergy(ctx, &h, counters, shown); err != nil {
		return h, err
	}
	events, err := s.Store.RecentEvents(ctx, m.Name, eventRows)
	for _, r := range events {
		h.Events = append(h.Events, eventRowOf(r, m.Zone()))
	}
	return h, err
}

// powerOf returns the total active power or else the first other, and how often
// it is read. Of a meter that has not told, it assumes the slowest group.
func powerOf(m status.Meter) (quantity meters.Quantity, every time.Duration) {
	quantity = meters.PowerActiveTotal
	if v, ok := m.Value(quantity); !ok || v.Quality&absent != 0 {
		all := inFleetOrder(m)
		if i := slices.IndexFunc(all, func(v status.Value) bool { return v.Unit == meters.Watt && v.Quality&absent == 0 }); i >= 0 {
			quantity = all[i].Quantity
		}
	}
	for _, p := range m.Polls {
		if slices.ContainsFunc(p.Readings, func(r meters.Reading) bool { return r.Quantity == quantity }) {
			every = min(cmp.Or(every, p.Interval), p.Interval)
		}
	}
	if every == 0 {
		for _, g := range m.Groups {
			every = max(every, g.Interval)
		}
	}
	return quantity, every
}

// span returns the one asked for. Otherwise it is the shortest, up to a day, that
// holds all there is and has a poll for each bar: a new collector's first minutes
// would be lost in a day's chart.
func (q query) span(ctx context.Context, power meters.Quantity, every time.Duration) (span, error) {
	if i := slices.IndexFunc(spans, func(s span) bool { return s.name == q.at.get("span") }); i >= 0 {
		return spans[i], nil
	}
	recent, err := q.store.History(ctx, q.meter.Name, power, q.now.Add(-day), q.now, 1)
	i := 0
	for ; err == nil && spans[i].length < day; i++ {
		var older []meters.Reading
		older, err = q.store.History(ctx, q.meter.Name, power, q.now.AddDate(-1, 0, 0), q.now.Add(-spans[i].length), 1)
		if len(recent) > 0 && len(older) == 0 && every <= spans[i].bar {
			break
		}
	}
	return spans[i], err
}

func (q query) grid(interval time.Duration) energy.Grid {
	return energy.Grid{Interval: interval, Zone: q.meter.Zone()}
}

func (q query) power(ctx context.Context, quantity meters.Quantity, every time.Duration, shown span) (chart, error) {
	// Steps that stay in place pick the same readings at each refresh.
	step := shown.length / powerSteps
	to := q.now.Truncate(step).Add(step)
	times := timeAxis{to.Add(-shown.length), to, q.grid(shown.tick), shown.tickLayout}
	readings, err := q.store.History(ctx, q.meter.Name, quantity, times.from, times.to, powerSteps)
	return lineChart(times, readings, max(step, every)*5/2), err
}

func (q query) addEnergy(ctx context.Context, h *history, counters []store.Counter, shown span) error {
	if len(counters) == 0 {
		return nil
	}
	standard := meters.Standard()
	place := func(c store.Counter) int { return slices.Index(append(standard, c.Quantity), c.Quantity) }
	slices.SortStableFunc(counters, func(a, b store.Counter) int { return cmp.Compare(place(a), place(b)) })
	asked := meters.Quantity(q.at.get("energy"))
	counter := counters[max(0, slices.IndexFunc(counters, func(c store.Counter) bool { return c.Quantity == asked }))]
	for _, c := range counters {
		h.Counters = append(h.Counters, choice{label(c.Quantity), q.at.with("energy", string(c.Quantity)).String(), c == counter})
	}
	bars := func(times timeAxis, interval time.Duration, layout string) (chart, string, error) {
		intervals, err := q.store.Energy(ctx, counter.Meter, counter.Quantity, q.grid(interval), times.from, times.to)
		csv := address{path: "./energy.csv"}.with("meter", counter.Meter).with("interval", interval.String()).
			with("from", times.from.UTC().Format(time.RFC3339))
		return barChart(times, intervals, counter.Unit, layout), csv.String(), err
	}

	_, end := q.grid(shown.bar).Bounds(q.now)
	start, _ := q.grid(shown.bar).Bounds(end.Add(-shown.length))
	var err error
	if h.Intervals, h.IntervalsCSV, err = bars(timeAxis{start, end, q.grid(shown.tick), shown.tickLayout}, shown.bar, shown.barLayout); err != nil {
		return err
	}
	_, end = q.grid(day).Bounds(q.now)
	start, _ = q.grid(day).Bounds(end.Add(-daysShown*day + day/2)) // a day may be an hour longer or shorter
	h.Days, h.DaysCSV, err = bars(timeAxis{start, end, q.grid(7 * day), "2 Jan"}, day, "Mon 2 Jan")
	return err
}

func eventRowOf(r record.Record, zone *time.Location) eventRow {
	reading := r.Event.Reading
	row := eventRow{Time: reading.Time.In(zone).Format("2006-01-02 15:04:05.000"), Arrival: reading.Stamp != meters.ValidStamp}
	switch r.Event.Kind {
	case meters.Restart:
		row.What = "The meter restarted"
	case meters.Loss:
		row.What = "Events were lost"
	case meters.Change, meters.Report:
		row.What, row.Value = cmp.Or(string(reading.Quantity), reading.Address), figureOf(status.Value{Reading: reading, Current: true})
	}
	return row
}
