package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
)

// One read takes rows up to this size.
const maxReadBytes = 1 << 20

// Cursor is one output's position among the polls or the events. Take and Settle
// belong to one goroutine.
type Cursor struct {
	store  *Store
	output string
	kind   record.Kind

	ahead   []record.Record // read, and not settled
	groups  map[int64]*group
	layouts map[int64]*layout

	// Guarded by the store.
	position int64
	read     int64  // the last id in ahead
	dropped  uint64 // removed before they were read
}

// Cursors returns an output's positions. A new output begins with the next poll,
// and with the oldest event, since its meter no longer has it.
func (s *Store) Cursors(output string) (polls, events *Cursor, err error) {
	s.mu.Lock()
	latest := s.latest[record.Readings]
	s.mu.Unlock()
	if polls, err = s.cursor(output, record.Readings, latest); err != nil {
		return nil, nil, err
	}
	events, err = s.cursor(output, record.Events, 0)
	return polls, events, err
}

func (s *Store) cursor(output string, kind record.Kind, start int64) (*Cursor, error) {
	c := &Cursor{store: s, output: output, kind: kind, groups: map[int64]*group{}, layouts: map[int64]*layout{}}
	err := s.writer.QueryRow(`SELECT position FROM positions WHERE output = ? AND kind = ?`, output, string(kind)).Scan(&c.position)
	if errors.Is(err, sql.ErrNoRows) {
		c.position = start
		_, err = s.writer.Exec(`INSERT INTO positions VALUES (?, ?, ?)`, output, string(kind), start)
	}
	if err != nil {
		return nil, s.note(err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	c.position = min(c.position, s.latest[kind])
	c.read, s.cursors = c.position, append(s.cursors, c)
	return c, nil
}

// Grown returns a channel that is closed when records are added.
func (c *Cursor) Grown() <-chan struct{} { return c.store.grown.Next() }

// Take returns up to n records from the position on.
func (c *Cursor) Take(n int) ([]record.Record, error) {
	for len(c.ahead) == 0 {
		s := c.store
		s.mu.Lock()
		c.position = c.read // past rows that are gone, or could not be read
		from, latest := c.read, s.latest[c.kind]
		s.mu.Unlock()
		if from >= latest {
			return nil, nil
		}
		read := c.readPolls
		if c.kind == record.Events {
			read = c.readEvents
		}
		last, err := read(from, n)
		if err != nil {
			c.ahead = nil
			return nil, err
		}
		s.mu.Lock()
		if c.read = last; last == from {
			c.read = latest
		}
		s.mu.Unlock()
	}
	return c.ahead[:min(n, len(c.ahead))], nil
}

// Settle moves past the first n records that were taken. The next commit saves
// the position, so a crash repeats them at worst.
func (c *Cursor) Settle(n int) {
	if n == 0 {
		return
	}
	c.store.mu.Lock()
	defer c.store.mu.Unlock()
	c.position, c.ahead = c.ahead[n-1].Position, c.ahead[n:]
}

// Waiting returns how many records lie ahead at most, and how many readings or
// events the store's limits have removed before the output took them.
func (c *Cursor) Waiting() (records, bytes int, dropped uint64) {
	c.store.mu.Lock()
	defer c.store.mu.Unlock()
	return int(max(0, c.store.latest[c.kind]-c.position)), 0, c.dropped
}

// skip keeps one bad row from blocking all behind it.
func (c *Cursor) skip(id int64, count int, cause error) {
	_ = c.store.note(fmt.Errorf("%w: row %d of %s: %w", errBadRow, id, tables[c.kind], cause)) // it shows in health
	c.store.mu.Lock()
	defer c.store.mu.Unlock()
	c.dropped += uint64(count)
}

func (c *Cursor) readEvents(after int64, n int) (last int64, err error) {
	last = after
	err = c.store.each(context.Background(), func(rows *sql.Rows) error {
		r, err := scanEvent(rows)
		if last = max(last, r.Position); err != nil {
			c.skip(r.Position, 1, err)
		} else {
			c.ahead = append(c.ahead, r)
		}
		return nil
	}, selectEvents+`WHERE id > ? ORDER BY id LIMIT ?`, after, n)
	return last, err
}

func (c *Cursor) readPolls(after int64, n int) (last int64, err error) {
	var polls []pollRow
	size := 0
	err = c.store.each(context.Background(), func(rows *sql.Rows) error {
		var p pollRow
		if err := p.scan(rows); err != nil {
			return err
		}
		if polls, size = append(polls, p), size+len(p.readings); size > maxReadBytes {
			return errEnough
		}
		return nil
	}, selectPolls+`WHERE id > ? ORDER BY id LIMIT ?`, after, n)
	if err != nil {
		return after, err
	}
	last = after
	for _, p := range polls {
		g, err := c.group(p.group)
		if err != nil {
			return after, err
		}
		last = p.id
		if g == nil {
			c.skip(p.id, 1, errors.New("its group is missing"))
		} else if r, err := p.record(g); err != nil {
			c.skip(p.id, len(g.layout.points), err)
		} else {
			c.ahead = append(c.ahead, r)
		}
	}
	return last, nil
}

func (c *Cursor) group(id int64) (*group, error) {
	if c.groups[id] == nil {
		found, err := c.store.groups(context.Background(), c.layouts, `WHERE g.id = ?`, id)
		if err != nil || len(found) == 0 {
			return nil, err
		}
		c.groups[id] = found[0]
	}
	return c.groups[id], nil
}
