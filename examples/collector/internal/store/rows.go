package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
)

// errEnough ends a query early.
var errEnough = errors.New("enough rows")

// each calls scan for each row of a query.
func (s *Store) each(ctx context.Context, scan func(*sql.Rows) error, query string, args ...any) error {
	rows, err := s.readers.QueryContext(ctx, query, args...)
	if err != nil {
		return s.note(err)
	}
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); errors.Is(err, errEnough) {
			return nil
		} else if err != nil {
			return s.note(fmt.Errorf("%w: %w", errBadRow, err))
		}
	}
	return s.note(rows.Err())
}

const selectGroups = `SELECT g.id, meter, model, labels, name, interval, layout, points FROM poll_groups g JOIN layouts l ON l.id = layout `

// groups returns the rows that a condition picks. They share the layouts that are
// known, which it adds to.
func (s *Store) groups(ctx context.Context, known map[int64]*layout, where string, args ...any) (groups []*group, err error) {
	err = s.each(ctx, func(rows *sql.Rows) error {
		var (
			g              group
			l              layout
			labels, points []byte
		)
		if err := rows.Scan(&g.id, &g.Meter, &g.Model, &labels, &g.name, &g.interval, &l.id, &points); err != nil {
			return err
		}
		if known[l.id] == nil {
			if err := json.Unmarshal(points, &l.points); err != nil {
				return err
			}
			known[l.id] = &l
		}
		g.layout, groups = known[l.id], append(groups, &g)
		return parseLabels(labels, &g.Source)
	}, selectGroups+where, args...)
	return groups, err
}

func parseLabels(text []byte, source *record.Source) error {
	if string(text) == "{}" {
		return nil
	}
	return json.Unmarshal(text, &source.Labels)
}

const selectPolls = `SELECT id, poll_group, due, time, utc_offset, counters, readings FROM polls `

// pollRow is a row of polls.
type pollRow struct {
	id, group, due, time int64
	offset               int
	counters, readings   []byte
}

func (p *pollRow) scan(rows *sql.Rows) error {
	return rows.Scan(&p.id, &p.group, &p.due, &p.time, &p.offset, &p.counters, &p.readings)
}

func (p *pollRow) base() time.Time {
	if p.offset == 0 {
		return time.Unix(0, p.time).UTC()
	}
	return time.Unix(0, p.time).In(time.FixedZone("", p.offset))
}

func (p *pollRow) record(g *group) (r record.Record, err error) {
	due := time.Unix(0, p.due).UTC()
	r = record.Record{
		Source: g.Source, Kind: record.Readings, ID: record.PollID(g.Meter, g.name, due), Position: p.id,
		Group: g.name, Interval: g.interval, Due: due,
	}
	if r.Readings, err = unpackReadings(p.readings, g.layout.points, p.base()); err != nil {
		return r, err
	}
	counters, err := unpackCounters(p.counters, len(r.Readings))
	if len(counters) > 0 {
		r.Counters = record.Counters{}
	}
	for _, c := range counters {
		r.Counters[r.Readings[c.place()].Quantity] = c.value()
	}
	return r, err
}

const selectEvents = `SELECT id, message_id, meter, model, labels, kind, quantity, address, unit, value, raw, quality, time, stamp FROM events `

// scanEvent gives the record its position even if the rest cannot be read.
func scanEvent(rows *sql.Rows) (record.Record, error) {
	var (
		r                                = record.Record{Kind: record.Events}
		e                                = &r.Event.Reading
		labels, kind, quality, at, stamp []byte
		value, raw                       sql.NullFloat64
	)
	err := rows.Scan(&r.Position, &r.ID, &r.Meter, &r.Model, &labels, &kind, &e.Quantity, &e.Address, &e.Unit, &value, &raw, &quality, &at, &stamp)
	if err == nil {
		e.Value, e.Raw = orNaN(value), orNaN(raw)
		err = errors.Join(parseLabels(labels, &r.Source), r.Event.Kind.UnmarshalText(kind),
			e.Quality.UnmarshalText(quality), e.Time.UnmarshalText(at), e.Stamp.UnmarshalText(stamp))
	}
	return r, err
}

func orNaN(x sql.NullFloat64) float64 {
	if !x.Valid {
		return math.NaN()
	}
	return x.Float64
}
