package store

import (
	"context"
	"database/sql"
	_ "embed" // the schema
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

const (
	fileName      = "gridpoll.db"
	lockName      = "gridpoll.lock"
	applicationID = 0x47524450 // "GRDP"
	// A larger file is not checked whole at the start, which would hold up polling.
	// Its damage shows when the pages are read.
	maxCheckedBytes = 64 << 20
)

//go:embed schema.sql
var schema1 string

// migrations takes the schema from each version to the next. Only append to it.
var migrations = []string{schema1}

var (
	errInUse  = errors.New("another collector has it open")
	errBadRow = errors.New("a row cannot be read")
	errCheck  = errors.New("its check fails")
)

// files are a store's connections.
type files struct {
	path            string
	lock            *sql.DB // nil in memory
	writer, readers *sql.DB // the same in memory
}

func (f *files) open(dir string) (err error) {
	if dir == "" {
		f.path = "the store in memory"
		if f.writer, err = connect(":memory:", 1, "auto_vacuum(incremental)", "temp_store(memory)"); err != nil {
			return err
		}
		f.readers = f.writer
		return migrate(f.writer)
	}
	if f.path, err = filepath.Abs(filepath.Join(dir, fileName)); err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	if err := f.takeLock(); err != nil {
		return err
	}
	f.writer, err = connect(uri(f.path), 1, "busy_timeout(5000)", "synchronous(full)", "temp_store(memory)",
		"cache_size(-16384)", "wal_autocheckpoint(2000)", "journal_size_limit(8388608)")
	if err != nil {
		return err
	}
	if err := f.check(); err != nil {
		return err
	}
	if err := migrate(f.writer); err != nil {
		return err
	}
	if _, err := f.writer.Exec(`PRAGMA journal_mode = wal`); err != nil {
		return err
	}
	f.readers, err = connect(uri(f.path), 8, "busy_timeout(5000)", "query_only(true)", "temp_store(memory)")
	return err
}

func uri(path string) string {
	return (&url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")}).String()
}

func connect(name string, connections int, pragmas ...string) (*sql.DB, error) {
	db, err := sql.Open("sqlite", name+"?"+url.Values{"_pragma": pragmas, "_txlock": {"immediate"}}.Encode())
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(connections)
	db.SetMaxIdleConns(connections)
	return db, nil
}

// takeLock holds SQLite's own lock on a second, empty file. That works on every
// system, ends with the process, and leaves the store open to users' queries.
func (f *files) takeLock() (err error) {
	path := filepath.Join(filepath.Dir(f.path), lockName)
	if f.lock, err = connect(uri(path), 1, "journal_mode(off)"); err != nil {
		return err
	}
	if _, err = f.lock.Exec(`BEGIN EXCLUSIVE`); code(err) == sqlite3.SQLITE_BUSY {
		return errInUse
	} else if code(err) == sqlite3.SQLITE_NOTADB {
		return fmt.Errorf("%s is not the empty file that it should be: remove it", path)
	}
	return err
}

func (f *files) check() error {
	if info, err := os.Stat(f.path); err == nil && info.Size() > maxCheckedBytes {
		return nil
	}
	var verdict string
	if err := f.writer.QueryRow(`PRAGMA quick_check(1)`).Scan(&verdict); err != nil {
		return err
	}
	if verdict != "ok" {
		return fmt.Errorf("%w: %s", errCheck, strings.Join(strings.Fields(verdict), " "))
	}
	return nil
}

// migrate changes nothing in a file that it refuses.
func migrate(db *sql.DB) error {
	var id, version, objects int
	err := db.QueryRow(`SELECT *, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version`).Scan(&id, &version, &objects)
	switch {
	case err != nil:
		return err
	case id != applicationID && (objects > 0 || id != 0 || version != 0), version < 0:
		return errors.New("it is another program's database")
	case version > len(migrations):
		return fmt.Errorf("its schema has version %d, and this collector reads up to %d: use a later release", version, len(migrations))
	case version == len(migrations):
		return nil
	}
	if _, err := db.Exec(`PRAGMA auto_vacuum = incremental`); err != nil {
		return err
	}
	tx, err := db.BeginTx(context.Background(), nil)
	if err != nil {
		return err
	}
	defer rollBack(tx)
	steps := strings.Join(migrations[version:], "\n")
	if _, err := tx.Exec(fmt.Sprintf("%s\nPRAGMA application_id = %d; PRAGMA user_version = %d", steps, applicationID, len(migrations))); err != nil {
		return err
	}
	return tx.Commit()
}

// rollBack does nothing after a commit.
func rollBack(tx *sql.Tx) { _ = tx.Rollback() }

func (f *files) close() (err error) {
	for _, db := range []*sql.DB{f.readers, f.writer, f.lock} {
		if db != nil {
			err = errors.Join(err, db.Close())
		}
	}
	return err
}

// code returns SQLite's primary result code, or zero.
func code(err error) int {
	if e, ok := errors.AsType[*sqlite.Error](err); ok {
		return e.Code() & 0xFF
	}
	return 0
}

func isDamage(err error) bool {
	return code(err) == sqlite3.SQLITE_CORRUPT || code(err) == sqlite3.SQLITE_NOTADB || errors.Is(err, errBadRow) || errors.Is(err, errCheck)
}

// explain names the file, and says what to do.
func (f *files) explain(err error) error {
	switch c := code(err); {
	case isDamage(err):
		return fmt.Errorf("%s is damaged: restore a backup, or move the directory away to begin afresh: %w", f.path, err)
	case c == sqlite3.SQLITE_FULL:
		return fmt.Errorf("%s: the disk is full: free some space, or lower the store's size: %w", f.path, err)
	case c == sqlite3.SQLITE_IOERR:
		return fmt.Errorf("%s: the disk is full or failing: %w", f.path, err)
	case c == sqlite3.SQLITE_BUSY:
		return fmt.Errorf("%s: another program is writing to it: %w", f.path, err)
	case c == sqlite3.SQLITE_CANTOPEN, c == sqlite3.SQLITE_READONLY:
		return fmt.Errorf("%s: the directory and its files must be writable: %w", f.path, err)
	}
	return fmt.Errorf("%s: %w", f.path, err)
}
