// Package wallclock finds the instants at which a zone's clock shows a multiple
// of an interval, so that polls and billing intervals share their boundaries.
package wallclock

import "time"

// Grid is the multiples of Interval on the clock of Zone, which is UTC if nil.
//
// A multiple that the clock jumps over falls at the jump. One that the clock
// shows twice counts twice only if Interval fits into the repeated time. So a
// day has 23 or 25 hourly intervals, but always one midnight.
type Grid struct {
	Interval time.Duration
	Zone     *time.Location
}

// After returns the first boundary after t.
func (g Grid) After(t time.Time) time.Time {
	if g.Zone == nil {
		return t.Truncate(g.Interval).Add(g.Interval)
	}
	t = t.In(g.Zone)
	for ruling := t; ; { // ruling is an instant with the offset that applies next
		ahead := offset(ruling)
		next := t.Add(ahead).Truncate(g.Interval).Add(g.Interval - ahead)
		_, change := ruling.ZoneBounds()
		switch {
		case change.After(ruling) && !next.Before(change):
			if !next.Add(ahead).After(change.Add(offset(change))) {
				return change
			}
			t, ruling = change.Add(-1), change
		case g.isRepeat(next):
			t, ruling = next, next
		default:
			return next
		}
	}
}

// Floor returns the last boundary that is not after t.
func (g Grid) Floor(t time.Time) time.Time {
	boundary := g.After(t.Add(-g.Interval))
	for back := g.Interval; boundary.After(t); {
		back += time.Hour
		boundary = g.After(t.Add(-back))
	}
	for next := g.After(boundary); !next.After(t); next = g.After(next) {
		boundary = next
	}
	return boundary
}

func (g Grid) isRepeat(t time.Time) bool {
	change, _ := t.ZoneBounds()
	setBack := offset(change.Add(-1)) - offset(t)
	return !change.IsZero() && t.Sub(change) < setBack && g.Interval > setBack
}

func offset(t time.Time) time.Duration {
	_, seconds := t.Zone()
	return time.Duration(seconds) * time.Second
}
