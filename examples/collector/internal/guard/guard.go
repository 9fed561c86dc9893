// Package guard follows the energy registers of one meter, so that what is billed
// from leaves out their glitches.
package guard

import (
	"regexp"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/energy"
)

// accumulating matches the energies that are known only to rise.
var accumulating = regexp.MustCompile(`^energy\.\w+(\.(import|export|total|q[1-4]|l[1-3]|tariff\d+|uncompensated|frozen))*$`)

// Accumulates reports whether a point is an energy register that only counts up.
func Accumulates(point meters.Point) bool {
	switch point.Unit {
	case meters.WattHour, meters.VarHour, meters.VoltAmpereHour:
		return accumulating.MatchString(string(point.Quantity))
	}
	return false
}

// State is what is known of a meter's registers. The store keeps its JSON, so
// keys may be added but never changed.
type State map[meters.Quantity]*Register

// Register is the history of one.
type Register struct {
	Counter energy.Counter `json:"counter"`
	// Opening is the total at the start of the day that ends at DayEnd.
	Opening float64   `json:"opening"`
	DayEnd  time.Time `json:"day_end"`

	// A saved mark may be older than one that was reported before a crash, and to
	// report it again would be a fall.
	markedSinceStart bool
}

// Settings are what the fleet file says about a meter's registers.
type Settings struct {
	MaxRate, Limit float64 // as in [energy.Counter]
	Zone           *time.Location
}

// Update is a register after a poll.
type Update struct {
	meters.Point
	// Marks are those that the poll has settled, and Before is the one ahead of
	// them, if there is one.
	Marks  []energy.Mark
	Before *energy.Mark
	Latest energy.Mark
	// Today is the consumption in the day of Latest, which ends at DayEnd.
	Today  float64
	DayEnd time.Time
}

// Add takes the readings of a poll, and returns the registers among them that have
// a believed value.
func (s State) Add(settings Settings, at time.Time, serial string, readings []meters.Reading) (updates []Update) {
	at = at.Truncate(time.Millisecond).UTC() // as the store keeps it
	for _, reading := range readings {
		// These two flags say what has happened to the count, not that it is wrong.
		if reading.Quality&^(meters.Rollover|meters.Adjusted) != meters.Good || !Accumulates(reading.Point) {
			continue
		}
		r := s[reading.Quantity]
		if r == nil {
			r = &Register{}
			s[reading.Quantity] = r
		}
		if u := r.add(settings, energy.Sample{Time: at, Value: reading.Value, Serial: serial}); r.markedSinceStart {
			u.Point = reading.Point
			updates = append(updates, u)
		}
	}
	return updates
}

func (r *Register) add(settings Settings, sample energy.Sample) (u Update) {
	r.Counter.MaxRate, r.Counter.Limit = settings.MaxRate, settings.Limit
	if before, ok := r.Counter.Latest(); ok {
		u.Before = &before
	}
	u.Marks = r.Counter.Add(sample)
	before := u.Before
	for i, mark := range u.Marks {
		if !mark.Time.Before(r.DayEnd) || mark.Change == energy.First {
			r.beginDay(settings.Zone, before, mark)
		}
		before, r.markedSinceStart = &u.Marks[i], true
	}
	u.Latest, _ = r.Counter.Latest()
	u.Today, u.DayEnd = u.Latest.Total-r.Opening, r.DayEnd
	return u
}

// beginDay spreads the consumption across midnight evenly, as a grid does.
func (r *Register) beginDay(zone *time.Location, before *energy.Mark, mark energy.Mark) {
	var midnight time.Time
	midnight, r.DayEnd = energy.Grid{Interval: 24 * time.Hour, Zone: zone}.Bounds(mark.Time)
	r.Opening = mark.Total
	if before != nil && before.Time.Before(midnight) {
		r.Opening -= (mark.Total - before.Total) * mark.Time.Sub(midnight).Seconds() / mark.Time.Sub(before.Time).Seconds()
	}
}
