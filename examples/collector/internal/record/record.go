// Package record is what the collector passes to its outputs, and its JSON.
// Users store that JSON, so keys may be added but never changed.
// docs/reference/formats.md describes it.
package record

import (
	"crypto/rand"
	"fmt"
	"math"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/guard"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/energy"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// Kind tells polls from events. The two travel apart, so that neither holds up
// nor pushes out the other.
type Kind string

// The kinds of record, as they are spelt in subjects and in the store.
const (
	Readings Kind = "readings"
	Events   Kind = "events"
)

// Source is the meter that a record is about.
type Source struct {
	Meter  string            `json:"meter"`
	Model  string            `json:"model"`
	Labels map[string]string `json:"labels,omitempty"`
}

// Record is a successful poll or an event. All outputs share its slices and
// maps, so none may change them.
type Record struct {
	Source
	Kind Kind
	// ID is the same each time that the record is delivered.
	ID string
	// Position is the record's place in the store, or zero without a store.
	Position int64

	// These belong to the kind Readings.
	Group    string
	Interval time.Duration
	Due      time.Time
	Readings []meters.Reading
	Counters Counters
	// Marks are what the poll has added to the history of its counters. They are
	// for the store, which does not hand them on.
	Marks map[meters.Quantity][]energy.Mark

	// Event belongs to the kind Events.
	Event meters.Event
}

// Counters holds the guarded value of a poll's energy registers, which leaves out
// glitches, and falls only at a reset, a roll-over or an exchange of the meter.
type Counters map[meters.Quantity]float64

// OfPoll returns the record of a successful poll of a group with that interval.
func OfPoll(source Source, interval time.Duration, result poller.Result) Record {
	for i := range result.Readings {
		boundTime(&result.Readings[i])
	}
	return Record{
		Source: source, Kind: Readings, ID: PollID(source.Meter, result.Group, result.Due),
		Group: result.Group, Interval: interval, Due: result.Due, Readings: result.Readings,
	}
}

// AddCounters adds what a poll has done to the meter's counters.
func (r *Record) AddCounters(updates []guard.Update) {
	if len(updates) == 0 {
		return
	}
	r.Counters, r.Marks = Counters{}, map[meters.Quantity][]energy.Mark{}
	for _, u := range updates {
		r.Counters[u.Quantity] = u.Latest.Register
		r.Marks[u.Quantity] = append(r.Marks[u.Quantity], u.Marks...)
	}
}

// OfEvent returns the record of an event.
func OfEvent(source Source, id string, event meters.Event) Record {
	boundTime(&event.Reading)
	return Record{Source: source, Kind: Events, ID: id, Event: event}
}

// Loss returns the record that says that some of a meter's events were lost, or
// may have been.
func Loss(source Source) Record {
	nothing := meters.Reading{Value: math.NaN(), Raw: math.NaN(), Quality: meters.Missing, Time: time.Now()}
	return OfEvent(source, rand.Text(), meters.Event{Kind: meters.Loss, Reading: nothing})
}

// boundTime replaces a meter's time that RFC 3339 cannot spell, since a record
// that cannot be written would block all behind it.
func boundTime(r *meters.Reading) {
	if year := r.Time.Year(); year < 0 || year > 9999 {
		r.Time, r.Stamp = time.Now(), meters.InvalidStamp
	}
}

// Count is how many readings or events the record holds.
func (r Record) Count() int {
	if r.Kind == Events {
		return 1
	}
	return len(r.Readings)
}

// Size is about how many bytes of memory the record keeps.
func (r Record) Size() int {
	const fixed, perReading, perCounter = 320, 104, 64
	return fixed + perReading*cap(r.Readings) + perCounter*(len(r.Counters)+2*len(r.Marks))
}

// Token makes a name one level of a subject or topic, whatever it holds.
func Token(name string) string {
	var token []byte
	for _, c := range []byte(name) {
		if 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '-' || c == '_' {
			token = append(token, c)
		} else {
			token = fmt.Appendf(token, "%%%02X", c)
		}
	}
	return string(token)
}
