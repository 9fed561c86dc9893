package store

import (
	"context"
	"database/sql"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/energy"
)

// Counter is an energy register that the store has a history of.
type Counter struct {
	Meter    string
	Quantity meters.Quantity
	Unit     meters.Unit
}

// Counters returns those of a meter, or with an empty name of all, sorted.
func (s *Store) Counters(ctx context.Context, meter string) (counters []Counter, err error) {
	where, args := "", []any{}
	if meter != "" {
		where, args = "WHERE meter = ?", []any{meter}
	}
	err = s.each(ctx, func(rows *sql.Rows) error {
		var c Counter
		err := rows.Scan(&c.Meter, &c.Quantity, &c.Unit)
		counters = append(counters, c)
		return err
	}, `SELECT meter, quantity, unit FROM counters `+where+` ORDER BY meter, quantity`, args...)
	return counters, err
}

// Energy returns a counter's consumption in each interval of the grid that
// overlaps the time from from up to to. The caller limits their number.
//
// Intervals of whole quarter hours need only the lasting marks. Others use those
// in the polls too, and are estimated once the polls are gone.
func (s *Store) Energy(ctx context.Context, meter string, quantity meters.Quantity, grid energy.Grid, from, to time.Time) ([]energy.Interval, error) {
	start, _ := grid.Bounds(from)
	_, end := grid.Bounds(to.Add(-1))
	// The latest mark is read first, so that no change ahead of it can be missed.
	state, err := s.CounterState(ctx, meter)
	if err != nil {
		return nil, err
	}
	marks, err := s.lastingMarks(ctx, meter, quantity, start, end)
	if err != nil {
		return nil, err
	}
	if register := state[quantity]; register != nil {
		if latest, ok := register.Counter.Latest(); ok {
			marks = append(marks, latest)
		}
	}
	slices.SortStableFunc(marks, byTime)
	glitches := longGlitches(marks)
	if grid.Interval%markSpacing != 0 && len(marks) > 0 {
		places, err := s.placesOf(ctx, meter, quantity)
		if err != nil {
			return nil, err
		}
		after, _ := slices.BinarySearchFunc(marks, start, func(m energy.Mark, t time.Time) int { return m.Time.Compare(t) })
		since := marks[max(0, after-1)].Time.Add(-time.Minute) // a poll is a little older than its marks
		for _, p := range places {
			if marks, err = s.appendPollMarks(ctx, marks, p, grid, since, end); err != nil {
				return nil, err
			}
		}
	}
	future := time.Now().Add(time.Minute) // what lies beyond was read by a wrong clock
	marks = slices.DeleteFunc(marks, func(m energy.Mark) bool { return m.Time.After(future) || glitches.cover(m.Time) })
	slices.SortStableFunc(marks, byTime)
	marks = slices.CompactFunc(marks, func(a, b energy.Mark) bool { return a.Time.Equal(b.Time) })
	return slices.Collect(grid.Intervals(slices.Values(consistent(marks)), from, to)), nil
}

// A few marks beyond the ends show whether those at the ends fit the history.
const marginMarks = 8

// lastingMarks reaches from some marks before start to some after end.
func (s *Store) lastingMarks(ctx context.Context, meter string, quantity meters.Quantity, start, end time.Time) (marks []energy.Mark, err error) {
	beyond := 0
	err = s.each(ctx, func(rows *sql.Rows) error {
		var (
			m      energy.Mark
			at     int64
			change []byte
		)
		if err := rows.Scan(&at, &m.Register, &m.Total, &change); err != nil {
			return err
		}
		if err := m.Change.UnmarshalText(change); err != nil {
			return err
		}
		m.Time = time.Unix(0, at)
		if marks = append(marks, m); m.Time.After(end) {
			beyond++
		}
		if beyond == marginMarks {
			return errEnough
		}
		return nil
	}, `WITH c(id) AS (SELECT id FROM counters WHERE meter = ?1 AND quantity = ?2)
		SELECT time, register, total, change FROM marks WHERE counter = (SELECT id FROM c)
		AND time >= coalesce((SELECT min(time) FROM
			(SELECT time FROM marks WHERE counter = (SELECT id FROM c) AND time <= ?3 ORDER BY time DESC LIMIT ?4)), ?3) ORDER BY time`,
		meter, string(quantity), start.UnixNano(), marginMarks)
	return marks, err
}

// appendPollMarks keeps only the marks on either side of a boundary, and the last.
func (s *Store) appendPollMarks(ctx context.Context, marks []energy.Mark, p place, grid energy.Grid, since, end time.Time) ([]energy.Mark, error) {
	var (
		last     *energy.Mark
		boundary time.Time
	)
	err := s.each(ctx, func(rows *sql.Rows) error {
		var at int64
		var text sql.RawBytes
		if err := rows.Scan(&at, &text); err != nil {
			return err
		}
		counters, err := unpackCounters(text, len(p.layout.points))
		if i := slices.IndexFunc(counters, func(c packedCounter) bool { return c.place() == p.index }); i >= 0 {
			for _, mark := range counters[i].marks(time.Unix(0, at)) {
				if !mark.Time.Before(boundary) {
					if last != nil {
						marks = append(marks, *last)
					}
					marks = append(marks, mark)
					_, boundary = grid.Bounds(mark.Time)
				}
				last = &mark
			}
		}
		if last != nil && last.Time.After(end) {
			return errEnough
		}
		return err
	}, `SELECT time, counters FROM polls WHERE poll_group = ? AND time >= ? ORDER BY time`, p.id, since.UnixNano())
	if last != nil {
		marks = append(marks, *last)
	}
	return marks, err
}
