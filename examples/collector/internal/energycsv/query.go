package energycsv

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/gridpoll/gridpoll/internal/suggest"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/energy"
)

const (
	day         = 24 * time.Hour
	maxInterval = 366 * day
)

// query is what a request asks for. Empty names mean all.
type query struct {
	meter    string
	quantity meters.Quantity
	interval time.Duration
	from, to moment
	zone     *time.Location // nil: each meter's own
	now      time.Time
}

// moment is an instant, or a date that begins in the zone of the intervals.
type moment struct {
	time.Time
	isDate bool
}

func parseQuery(raw string) (q query, err error) {
	values, err := url.ParseQuery(raw)
	if err != nil {
		return q, err
	}
	q.interval, q.now = 15*time.Minute, time.Now()
	parameters := map[string]func(string) error{
		"meter":    func(text string) error { q.meter = norm.NFC.String(text); return nil },
		"quantity": func(text string) error { q.quantity = meters.Quantity(strings.ToLower(text)); return nil },
		"interval": q.setInterval,
		"from":     q.from.set,
		"to":       q.to.set,
		"zone":     q.setZone,
	}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		switch set, text := parameters[key], values.Get(key); {
		case set == nil:
			return q, fmt.Errorf("unknown parameter %.60q: the nearest is %q", key, suggest.Nearest(key, slices.Sorted(maps.Keys(parameters))))
		case len(values[key]) > 1:
			return q, fmt.Errorf("give %s once", key)
		case text != "":
			if err := set(text); err != nil {
				return q, fmt.Errorf("%s %.60q: %w", key, text, err)
			}
		}
	}
	if !q.from.IsZero() && !q.to.IsZero() && !q.from.Before(q.to.Time) {
		return q, errors.New("from must be before to")
	}
	return q, nil
}

func (q *query) setInterval(text string) (err error) {
	q.interval, err = time.ParseDuration(text)
	if number, inDays := strings.CutSuffix(text, "d"); inDays {
		var days uint64
		days, err = strconv.ParseUint(number, 10, 16)
		q.interval = time.Duration(days) * day
	}
	if err != nil || q.interval < time.Second || q.interval > maxInterval {
		return errors.New("use a time from 1s to 366d, such as 15m, 1h or 1d")
	}
	return nil
}

func (q *query) setZone(text string) (err error) {
	if q.zone, err = time.LoadLocation(strings.ReplaceAll(text, " ", "+")); err != nil {
		return errors.New("use a time zone such as Europe/Berlin or UTC")
	}
	return nil
}

func (m *moment) set(text string) (err error) {
	layout := time.RFC3339
	if m.isDate = len(text) == len(time.DateOnly); m.isDate {
		layout = time.DateOnly
	}
	// The + of an offset arrives as a space unless it was escaped.
	if m.Time, err = time.Parse(layout, strings.ReplaceAll(text, " ", "+")); err != nil || m.Year() < 1970 {
		return errors.New("use a date or a time from 1970 on, such as 2026-03-01 or 2026-03-01T00:00:00+01:00")
	}
	return nil
}

func (m moment) in(zone *time.Location) time.Time {
	if !m.isDate {
		return m.Time
	}
	return midnight(time.Date(m.Year(), m.Month(), m.Day(), 12, 0, 0, 0, zone), zone)
}

func midnight(t time.Time, zone *time.Location) time.Time {
	start, _ := energy.Grid{Interval: day, Zone: zone}.Bounds(t)
	return start
}

// span ends now at the latest, and begins with its last day unless told otherwise.
func (q query) span(zone *time.Location) (from, to time.Time) {
	if to = q.now; !q.to.IsZero() && q.to.in(zone).Before(to) {
		to = q.to.in(zone)
	}
	if q.from.IsZero() {
		return midnight(to.Add(-1), zone), to
	}
	if from = q.from.in(zone); from.After(to) {
		return to, to
	}
	return from, to
}
