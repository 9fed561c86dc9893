package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/meters"
)

// place is where a group's polls hold a quantity.
type place struct {
	*group
	index int
}

func (s *Store) placesOf(ctx context.Context, meter string, quantity meters.Quantity) (places []place, err error) {
	groups, err := s.groups(ctx, map[int64]*layout{}, `WHERE meter = ?`, meter)
	for _, g := range groups {
		if i := slices.IndexFunc(g.layout.points, func(p meters.Point) bool { return p.Quantity == quantity }); i >= 0 {
			places = append(places, place{g, i})
		}
	}
	return places, err
}

// History returns a quantity's readings from from up to to, for a chart. It divides
// that time into equal steps, and returns the last reading of each step that has
// one, whatever its quality. Each has the time of its poll.
func (s *Store) History(ctx context.Context, meter string, quantity meters.Quantity, from, to time.Time, steps int) ([]meters.Reading, error) {
	places, err := s.placesOf(ctx, meter, quantity)
	if err != nil || steps < 1 || !from.Before(to) {
		return nil, err
	}
	span := to.Sub(from)
	width, lasts := (span-1)/time.Duration(steps)+1, make([]meters.Reading, steps)
	for _, p := range places {
		err := s.each(ctx, func(rows *sql.Rows) error {
			var (
				step, at int64
				text     []byte
				fields   []any
			)
			if err := rows.Scan(&step, &at, &text); err != nil {
				return err
			}
			if err := json.Unmarshal(text, &fields); err != nil {
				return err
			}
			r, err := unpackReading(fields, p.layout.points[p.index], time.Time{})
			if r.Time, r.Stamp = time.Unix(0, at), meters.NoStamp; r.Time.After(lasts[step].Time) {
				lasts[step] = r
			}
			return err
		}, `WITH RECURSIVE step(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM step WHERE n + 1 < ?1)
			SELECT n, time, readings -> ?2 FROM step CROSS JOIN polls ON id = (
				SELECT id FROM polls WHERE poll_group = ?3 AND time >= ?4 + n * ?5 AND time < min(?4 + (n + 1) * ?5, ?6) ORDER BY time DESC LIMIT 1)`,
			steps, p.index, p.id, from.UnixNano(), int64(width), to.UnixNano())
		if err != nil {
			return nil, err
		}
	}
	return slices.DeleteFunc(lasts, func(r meters.Reading) bool { return r.Time.IsZero() }), nil
}

// RecentEvents returns up to n of a meter's events, the newest first. It leaves
// out reports, and repeats of an event.
func (s *Store) RecentEvents(ctx context.Context, meter string, n int) (events []record.Record, err error) {
	seen := map[string]bool{}
	err = s.each(ctx, func(rows *sql.Rows) error {
		if len(events) >= n {
			return errEnough
		}
		r, err := scanEvent(rows)
		if err == nil && !seen[r.ID] {
			events, seen[r.ID] = append(events, r), true
		}
		return err
	}, selectEvents+`WHERE meter = ? AND lasting = 1 ORDER BY id DESC`, meter)
	return events, err
}
