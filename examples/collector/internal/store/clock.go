package store

import (
	"database/sql"
	"errors"
	"time"
)

const (
	// A clock that is this far ahead of the store's own may be wrong.
	clockLeap = 24 * time.Hour
	// It is believed once the collector has run with it for this long.
	clockDoubt = 30 * 24 * time.Hour
)

// ageClock is the time from which ages are counted. It does not follow a leap of
// the computer's clock, which would make all history old at once.
type ageClock struct {
	time    time.Time
	doubted time.Duration
}

// advance takes the computer's clock, and the running time since the last call.
func (c *ageClock) advance(now time.Time, ran time.Duration) time.Time {
	switch lead := now.Sub(c.time); {
	case lead < 0:
		c.doubted = 0
		return now
	case c.time.IsZero(), lead <= clockLeap+ran, c.doubted >= clockDoubt:
		c.time, c.doubted = now, 0
	default:
		c.time, c.doubted = c.time.Add(ran), c.doubted+ran
	}
	return c.time
}

func (w *writer) loadClock() error {
	var at int64
	switch err := w.writer.QueryRow(`SELECT time, doubted FROM age_clock`).Scan(&at, &w.clock.doubted); {
	case errors.Is(err, sql.ErrNoRows):
		return nil
	case err != nil:
		return err
	}
	w.clock.time = time.Unix(0, at)
	return nil
}

// ageTime returns the time from which to count ages.
func (w *writer) ageTime(now time.Time) time.Time {
	at := w.clock.advance(now.Round(0), now.Sub(w.clockRead))
	w.clockRead = now
	if doubts := w.clock.doubted > 0; doubts != w.doubts {
		if w.doubts = doubts; doubts {
			w.config.Logger.Warn("the clock is over a day past the store's last use, and that time is not yet counted in the age of records", "last_use", at)
		}
	}
	// A full disk must not stop the removal that follows, and an older row errs towards keeping.
	_, _ = w.writer.Exec(`INSERT OR REPLACE INTO age_clock VALUES (1, ?, ?)`, w.clock.time.UnixNano(), int64(w.clock.doubted))
	return at
}
