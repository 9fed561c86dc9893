// Package store keeps readings, events, the history of energy counters and each
// output's position in SQLite. docs/reference/store.md describes the schema,
// which users query.
//
// One goroutine writes. It commits polls twice a second and events at once, each
// time with the counters' states and the outputs' positions, so that a crash
// leaves them in step.
package store

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/guard"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/examples/collector/internal/wake"
)

// The limits of a store unless others are set.
const (
	DefaultBytes    = 1 << 30
	DefaultKeep     = 7 * 24 * time.Hour
	DefaultKeepLong = 800 * 24 * time.Hour
)

const (
	// The polls that wait for a commit, as while the disk is full.
	pendingBytes = 64 << 20
	// A commit that takes this long shows in health.
	slowCommit = 10 * time.Second
)

// Config describes a [Store].
type Config struct {
	// Dir is made if it is absent. Empty keeps the store in memory.
	Dir      string
	MaxBytes int64
	// Keep is the age limit of fast readings, and KeepLong of all else.
	Keep, KeepLong time.Duration
	Logger         *slog.Logger
}

// Store is safe for concurrent use.
type Store struct {
	config Config
	files
	urgent  chan struct{} // asks for a commit
	closing chan struct{}
	writing sync.WaitGroup
	grown   wake.Signal

	mu        sync.Mutex
	pending   changes
	polls     record.Queue
	cursors   []*Cursor
	latest    map[record.Kind]int64 // the last id that is committed
	stats     Stats
	busySince time.Time // zero between commits
	failure   error     // of the latest commit
	damage    error     // lasts until the next start
}

// Stats are a store's figures.
type Stats struct {
	Bytes   int64  // in use
	Written uint64 // single readings, since opening
	Dropped uint64 // single readings that could not be written
}

// Open opens a store, or makes one. It fails if another has it open.
func Open(config Config) (*Store, error) {
	config.MaxBytes = cmp.Or(config.MaxBytes, DefaultBytes)
	config.Keep, config.KeepLong = cmp.Or(config.Keep, DefaultKeep), cmp.Or(config.KeepLong, DefaultKeepLong)
	s := &Store{
		config: config, urgent: make(chan struct{}, 1), closing: make(chan struct{}),
		polls: record.Queue{Limit: pendingBytes}, latest: map[record.Kind]int64{},
	}
	err := s.open(config.Dir)
	for kind, table := range tables {
		if err == nil {
			var id int64
			err = s.writer.QueryRow(`SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = ?`, table).Scan(&id)
			s.latest[kind] = id
		}
	}
	w := newWriter(s)
	if err == nil {
		err = w.loadClock()
	}
	if err != nil {
		_ = s.close()
		return nil, s.explain(err)
	}
	s.writing.Go(w.run)
	return s, nil
}

var tables = map[record.Kind]string{record.Readings: "polls", record.Events: "events"}

// OnDisk reports whether the store outlasts the program.
func (s *Store) OnDisk() bool { return s.config.Dir != "" }

// AddPoll stores a poll, with what it did to the meter's counters and their state
// after it. It does not block.
func (s *Store) AddPoll(r record.Record, updates []guard.Update, state guard.State) {
	var saved []byte
	if len(state) > 0 && len(updates) > 0 {
		saved, _ = json.Marshal(state) // it has no number that JSON lacks
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stats.Dropped += uint64(s.polls.Push(r))
	s.pending.addMarks(r.Meter, updates)
	if saved != nil {
		s.pending.setState(r.Meter, saved)
	}
}

// AddEvent stores an event, and returns a channel that is closed once it is on disk.
func (s *Store) AddEvent(r record.Record) <-chan struct{} {
	defer s.hurry()
	e := pendingEvent{r, time.Now(), make(chan struct{})}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pending.events = append(s.pending.events, e)
	return e.stored
}

// Sync returns nil once what was added before it is on disk.
func (s *Store) Sync(ctx context.Context) error {
	for last := false; !last; {
		s.mu.Lock()
		if s.pending.synced == nil {
			s.pending.synced = []chan struct{}{make(chan struct{})}
		}
		done := s.pending.synced[len(s.pending.synced)-1]
		last = s.polls.Len() <= maxCommit
		s.mu.Unlock()
		s.hurry()
		select {
		case <-done:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (s *Store) hurry() {
	select {
	case s.urgent <- struct{}{}:
	default:
	}
}

// CounterState returns a meter's counters as they were last committed. The state
// is empty, and fit for use, if there is none or it cannot be read.
func (s *Store) CounterState(ctx context.Context, meter string) (guard.State, error) {
	var saved []byte
	state := guard.State{}
	switch err := s.readers.QueryRowContext(ctx, `SELECT state FROM counter_states WHERE meter = ?`, meter).Scan(&saved); {
	case errors.Is(err, sql.ErrNoRows):
		return state, nil
	case err != nil:
		return state, s.note(err)
	}
	err := json.Unmarshal(saved, &state)
	for _, register := range state {
		if register == nil {
			err = errors.New("a counter is null")
		}
	}
	if err != nil || state == nil {
		return guard.State{}, s.note(fmt.Errorf("%w: the counters of %q: %w", errBadRow, meter, err))
	}
	return state, nil
}

// Stats returns the present figures.
func (s *Store) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.stats
}

// Err says what is wrong with the store, or is nil.
func (s *Store) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.busySince.IsZero() && time.Since(s.busySince) > slowCommit {
		return fmt.Errorf("a write to %s has been blocked for over %v", s.path, slowCommit)
	}
	return cmp.Or(s.failure, s.damage)
}

// note explains an error, and remembers one that shows damage.
func (s *Store) note(err error) error {
	if err == nil {
		return nil
	}
	explained := s.explain(err)
	if isDamage(err) {
		s.mu.Lock()
		first := s.damage == nil
		s.damage = cmp.Or(s.damage, explained)
		s.mu.Unlock()
		if first {
			s.config.Logger.Error("the store is damaged", "error", explained)
		}
	}
	return explained
}

// Close commits what waits. An error means that some of it is lost.
func (s *Store) Close() error {
	close(s.closing)
	s.writing.Wait()
	return errors.Join(s.failure, s.close())
}
