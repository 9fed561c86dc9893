package store

import (
	"database/sql"
	"encoding/json"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/energy"
)

// The polls of a group this slow are kept as long as energies and events.
const slowInterval = 5 * time.Minute

// identifiers remembers the rows that polls and marks refer to.
type identifiers struct {
	layouts  map[string]*layout // by their JSON
	groups   map[[2]string]*group
	counters map[counterKey]int64
}

type layout struct {
	id     int64
	points []meters.Point
}

// group is a row of poll_groups.
type group struct {
	id int64
	record.Source
	name     string
	interval time.Duration
	layout   *layout
}

func (g *group) describes(r record.Record) bool {
	return g.Model == r.Model && g.interval == r.Interval && maps.Equal(g.Labels, r.Labels) &&
		slices.EqualFunc(g.layout.points, r.Readings, func(p meters.Point, r meters.Reading) bool { return p == r.Point })
}

func (ids *identifiers) group(tx *transaction, r record.Record) (g *group, err error) {
	key := [2]string{r.Meter, r.Group}
	if g = ids.groups[key]; g != nil && g.describes(r) {
		return g, nil
	}
	if ids.groups == nil {
		ids.groups, ids.layouts = map[[2]string]*group{}, map[string]*layout{}
	}
	g = &group{Source: r.Source, name: r.Group, interval: r.Interval}
	if g.layout, err = ids.layout(tx, r.Readings); err != nil {
		return nil, err
	}
	g.id, err = tx.idOf(`INSERT INTO poll_groups (meter, model, labels, name, interval, layout) VALUES (?, ?, ?, ?, ?, ?)
		ON CONFLICT DO UPDATE SET name = name RETURNING id`, r.Meter, r.Model, labelsJSON(r.Labels), r.Group, int64(r.Interval), g.layout.id)
	ids.groups[key] = g
	return g, err
}

func (ids *identifiers) layout(tx *transaction, readings []meters.Reading) (l *layout, err error) {
	points := make([]meters.Point, len(readings))
	for i, r := range readings {
		points[i] = r.Point
	}
	text, _ := json.Marshal(points) // strings cannot fail
	if l = ids.layouts[string(text)]; l == nil {
		l = &layout{points: points}
		l.id, err = tx.idOf(`INSERT INTO layouts (points) VALUES (?) ON CONFLICT DO UPDATE SET points = points RETURNING id`, string(text))
		ids.layouts[string(text)] = l
	}
	return l, err
}

func labelsJSON(labels map[string]string) string {
	if len(labels) == 0 {
		return "{}"
	}
	text, _ := json.Marshal(labels) // strings cannot fail
	return string(text)
}

func (w *writer) insertPoll(tx *transaction, r record.Record) error {
	g, err := w.ids.group(tx, r)
	if err != nil {
		return err
	}
	base := baseTime(r)
	_, offset := base.Zone()
	return tx.insert(record.Readings, `INSERT INTO polls VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)`,
		g.id, r.Interval >= slowInterval, r.Due.UnixNano(), base.UnixNano(), offset, len(r.Readings),
		string(packCounters(r, base)), string(packReadings(r.Readings, base)))
}

func insertEvent(tx *transaction, r record.Record, received time.Time) error {
	e := r.Event.Reading
	return tx.insert(record.Events, `INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
		r.ID, r.Event.Kind != meters.Report, received.UnixNano(), r.Meter, r.Model, labelsJSON(r.Labels), r.Event.Kind.String(),
		string(e.Quantity), e.Address, string(e.Unit), nullable(e.Value), nullable(e.Raw), e.Quality.String(),
		e.Time.Format(time.RFC3339Nano), e.Stamp.String())
}

func nullable(x float64) sql.NullFloat64 {
	return sql.NullFloat64{Float64: x, Valid: !math.IsNaN(x) && !math.IsInf(x, 0)}
}

func (w *writer) insertMark(tx *transaction, m pendingMark) (err error) {
	id := w.ids.counters[m.counterKey]
	if id == 0 {
		id, err = tx.idOf(`INSERT INTO counters (meter, quantity, unit) VALUES (?, ?, ?)
			ON CONFLICT DO UPDATE SET unit = excluded.unit RETURNING id`, m.meter, string(m.quantity), string(m.unit))
		if err != nil {
			return err
		}
		if w.ids.counters == nil {
			w.ids.counters = map[counterKey]int64{}
		}
		w.ids.counters[m.counterKey] = id
	}
	if m.Change == energy.Return { // the marks since the break were a glitch
		_, err = tx.exec(`DELETE FROM marks WHERE counter = ?1 AND time < ?2 AND time >= (SELECT iif(change = 'return', NULL, time) FROM marks
			WHERE counter = ?1 AND time < ?2 AND change IN ('reset', 'exchange', 'return') ORDER BY time DESC LIMIT 1)`, id, m.Time.UnixNano())
		if err != nil {
			return err
		}
	}
	_, err = tx.exec(`INSERT OR IGNORE INTO marks VALUES (NULL, ?, ?, ?, ?, ?)`, id, m.Time.UnixNano(), m.Register, m.Total, m.Change.String())
	return err
}
