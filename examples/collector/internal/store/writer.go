package store

import (
	"database/sql"
	"maps"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
)

const (
	commitPeriod = 500 * time.Millisecond
	maxCommit    = 2000 // polls
)

// writer is the goroutine that changes the store.
type writer struct {
	*Store
	ids      identifiers
	saved    map[*Cursor]int64
	nextAged time.Time // when to look for rows past their age
	warnedAt time.Time // of the size limit

	clock     ageClock
	clockRead time.Time
	doubts    bool // as last logged
}

func newWriter(s *Store) *writer {
	return &writer{Store: s, saved: map[*Cursor]int64{}, clockRead: time.Now()}
}

func (w *writer) run() {
	tick := time.NewTicker(commitPeriod)
	defer tick.Stop()
	for last := false; !last; {
		urgent := w.urgent
		if w.failure != nil {
			urgent = nil // a full disk is not tried for each event
		}
		select {
		case <-tick.C:
		case <-urgent:
		case <-w.closing:
			last = true
		}
		for more := true; more; {
			more = w.round()
		}
	}
}

// round commits what waits and makes room, and reports whether much is left.
func (w *writer) round() (more bool) {
	w.mu.Lock()
	w.busySince = time.Now()
	polls, rest := w.polls.Take(maxCommit), w.pending
	w.pending = changes{}
	moved := map[*Cursor]int64{}
	for _, c := range w.cursors {
		if c.position != w.saved[c] {
			moved[c] = c.position
		}
	}
	w.mu.Unlock()

	var err error
	if len(polls)+len(moved) > 0 || !rest.empty() {
		err = w.transact(func(tx *transaction) error { return w.write(tx, polls, rest, moved) })
	}
	w.settle(polls, rest, err == nil)
	if err == nil {
		maps.Copy(w.saved, moved)
		rest.acknowledge()
	}
	if pruneErr := w.prune(); err == nil {
		err = pruneErr
	}
	w.report(w.note(err))
	return err == nil && len(polls) == maxCommit
}

// settle puts back what was not committed.
func (w *writer) settle(polls []record.Record, rest changes, committed bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !committed {
		w.polls.Settle(0)
		rest.append(w.pending)
		w.pending = rest
		return
	}
	w.polls.Settle(len(polls))
	for _, r := range polls {
		w.stats.Written += uint64(r.Count())
	}
}

func (w *writer) report(err error) {
	w.mu.Lock()
	before := w.failure
	w.failure, w.busySince = err, time.Time{}
	w.mu.Unlock()
	switch {
	case err != nil && before == nil:
		w.config.Logger.Error("the store cannot be written", "error", err)
	case err == nil && before != nil:
		w.config.Logger.Info("the store can be written again")
	}
}

func (w *writer) write(tx *transaction, polls []record.Record, rest changes, moved map[*Cursor]int64) error {
	for _, r := range polls {
		if err := w.insertPoll(tx, r); err != nil {
			return err
		}
	}
	for _, e := range rest.events {
		if err := insertEvent(tx, e.Record, e.received); err != nil {
			return err
		}
	}
	for _, m := range rest.marks {
		if err := w.insertMark(tx, m); err != nil {
			return err
		}
	}
	for meter, state := range rest.states {
		_, err := tx.exec(`INSERT INTO counter_states VALUES (?, ?) ON CONFLICT DO UPDATE SET state = excluded.state`, meter, string(state))
		if err != nil {
			return err
		}
	}
	for c, position := range moved {
		if _, err := tx.exec(`UPDATE positions SET position = ? WHERE output = ? AND kind = ?`, position, c.output, string(c.kind)); err != nil {
			return err
		}
	}
	return nil
}

// transaction prepares each statement once, and notes the records that it adds.
type transaction struct {
	*sql.Tx
	statements map[string]*sql.Stmt
	latest     map[record.Kind]int64
}

func (w *writer) transact(change func(*transaction) error) error {
	begun, err := w.writer.Begin()
	if err != nil {
		return err
	}
	defer rollBack(begun)
	tx := &transaction{begun, map[string]*sql.Stmt{}, map[record.Kind]int64{}}
	if err = change(tx); err == nil {
		err = tx.Commit()
	}
	if err != nil {
		w.ids = identifiers{} // some were never committed
		return err
	}
	if len(tx.latest) > 0 {
		w.mu.Lock()
		maps.Copy(w.latest, tx.latest)
		w.mu.Unlock()
		w.grown.Notify()
	}
	return nil
}

func (tx *transaction) prepared(query string) (statement *sql.Stmt, err error) {
	if statement = tx.statements[query]; statement == nil {
		statement, err = tx.Prepare(query)
		tx.statements[query] = statement
	}
	return statement, err
}

func (tx *transaction) exec(query string, args ...any) (sql.Result, error) {
	statement, err := tx.prepared(query)
	if err != nil {
		return nil, err
	}
	return statement.Exec(args...)
}

func (tx *transaction) insert(kind record.Kind, query string, args ...any) error {
	result, err := tx.exec(query, args...)
	if err == nil {
		tx.latest[kind], err = result.LastInsertId()
	}
	return err
}

// idOf runs a query that returns one id.
func (tx *transaction) idOf(query string, args ...any) (id int64, err error) {
	statement, err := tx.prepared(query)
	if err == nil {
		err = statement.QueryRow(args...).Scan(&id)
	}
	return id, err
}
