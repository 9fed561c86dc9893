package store

import (
	"database/sql"
	"fmt"
	"math"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
)

const (
	pruneRows = 500 // in one transaction
	// The transactions in one round, so that commits are not held up for long.
	pruneSteps = 20
)

// tier is rows that are removed together, the oldest first.
type tier struct {
	kind    record.Kind // empty for marks
	lasting bool
}

var (
	fastPolls = tier{record.Readings, false}
	reports   = tier{record.Events, false}
	slowPolls = tier{record.Readings, true}
	events    = tier{record.Events, true}
	marks     = tier{"", true}
)

// evictions is what goes to make room, in order. Up to the marks, nothing that an
// output still needs goes while there is something that none does.
var evictions = []struct {
	tier
	delivered bool
}{
	{fastPolls, true}, {reports, true}, {slowPolls, true},
	{fastPolls, false}, {reports, false}, {slowPolls, false},
	{events, true}, {marks, false}, {events, false},
}

// deletion returns the statement that removes, of a tier's ?1 oldest rows, those
// before the time ?2 and up to the id ?3.
func (t tier) deletion() string {
	const oldest = `DELETE FROM %s WHERE id IN (SELECT id FROM %[1]s WHERE lasting = %t ORDER BY %s LIMIT ?1) AND +%[3]s < ?2 AND +id <= ?3 RETURNING id, %s`
	switch t.kind {
	case record.Readings:
		return fmt.Sprintf(oldest, "polls", t.lasting, "time", "count, '', '', '{}'")
	case record.Events:
		return fmt.Sprintf(oldest, "events", t.lasting, "received", "1, meter, model, labels")
	}
	return `DELETE FROM marks WHERE id IN (SELECT id FROM marks ORDER BY id LIMIT ?1) AND time < ?2 AND +id <= ?3 RETURNING id, 1, '', '', '{}'`
}

// prune holds the store to its ages and its size.
func (w *writer) prune() error {
	if now := time.Now(); !now.Before(w.nextAged) {
		more, err := w.pruneAged(w.ageTime(now))
		if err != nil {
			return err
		}
		if !more {
			w.nextAged = now.Add(min(time.Minute, w.config.Keep/10))
		}
	}
	for range pruneSteps {
		used, free, err := w.size()
		if err != nil {
			return err
		}
		if used <= w.config.MaxBytes {
			if free > 0 && used+free > w.config.MaxBytes+w.config.MaxBytes/20 { // as after the limit was lowered
				_, err = w.writer.Exec(`PRAGMA incremental_vacuum(1000)`)
			}
			return err
		}
		if removed, err := w.evict(); err != nil || !removed {
			return err
		}
	}
	return nil
}

func (w *writer) pruneAged(now time.Time) (more bool, err error) {
	for _, t := range []tier{fastPolls, reports, slowPolls, events, marks} {
		age := w.config.Keep
		if t.lasting {
			age = w.config.KeepLong
		}
		removed := pruneRows
		for step := 0; removed == pruneRows && step < pruneSteps; step++ {
			if removed, err = w.remove(t, pruneRows, now.Add(-age).UnixNano(), math.MaxInt64); err != nil {
				return false, err
			}
		}
		more = more || removed == pruneRows
	}
	return more, nil
}

func (w *writer) size() (used, free int64, err error) {
	err = w.writer.QueryRow(`SELECT (page_count - freelist_count) * page_size, freelist_count * page_size
		FROM pragma_page_count, pragma_freelist_count, pragma_page_size`).Scan(&used, &free)
	if err == nil {
		w.mu.Lock()
		w.stats.Bytes = used
		w.mu.Unlock()
	}
	return used, free, err
}

func (w *writer) evict() (removed bool, err error) {
	rows := int(min(pruneRows, max(10, w.config.MaxBytes>>16))) // a small store is not emptied in one step
	for _, e := range evictions {
		upTo := int64(math.MaxInt64)
		if e.delivered {
			upTo = w.slowest(e.kind)
		}
		n, err := w.remove(e.tier, rows, math.MaxInt64, upTo)
		if err != nil {
			return false, err
		}
		if n == 0 {
			continue
		}
		if (e.lasting || !e.delivered) && w.OnDisk() && time.Since(w.warnedAt) > time.Hour {
			w.warnedAt = time.Now()
			w.config.Logger.Warn("the store is at its size, and removes records that are undelivered or should last: raise -data-size", "MiB", w.config.MaxBytes>>20)
		}
		return true, nil
	}
	return false, nil
}

// slowest returns the id up to which every output has read.
func (w *writer) slowest(kind record.Kind) int64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	upTo := int64(math.MaxInt64)
	for _, c := range w.cursors {
		if c.kind == kind {
			upTo = min(upTo, c.position)
		}
	}
	return upTo
}

type removal struct {
	id, count int64
	record.Source
}

// remove returns how many rows it removed. Events that an output has yet to read
// leave a loss in their place.
func (w *writer) remove(t tier, limit int, before, upTo int64) (int, error) {
	var removed []removal
	err := w.transact(func(tx *transaction) (err error) {
		if removed, err = scanRemovals(tx.Query(t.deletion(), limit, before, upTo)); err != nil || t.kind != record.Events {
			return err
		}
		delivered, told := w.slowest(t.kind), map[string]bool{}
		for _, r := range removed {
			if r.id > delivered && !told[r.Meter] && err == nil {
				told[r.Meter] = true
				err = insertEvent(tx, record.Loss(r.Source), time.Now())
			}
		}
		return err
	})
	if err != nil {
		return 0, err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, c := range w.cursors {
		for _, r := range removed {
			if c.kind == t.kind && r.id > c.read {
				c.dropped += uint64(r.count)
			}
		}
	}
	return len(removed), nil
}

func scanRemovals(rows *sql.Rows, err error) ([]removal, error) {
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var removed []removal
	for rows.Next() {
		var r removal
		var labels []byte
		if err := rows.Scan(&r.id, &r.count, &r.Meter, &r.Model, &labels); err != nil {
			return nil, err
		}
		_ = parseLabels(labels, &r.Source) // a loss without labels is still a loss
		removed = append(removed, r)
	}
	return removed, rows.Err()
}
