package wallclock

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

func TestBoundariesFollowTheClockOfTheZone(t *testing.T) {
	const day = 24 * time.Hour
	for _, c := range []struct {
		name, zone string
		interval   time.Duration
		want       string // consecutive boundaries
	}{
		{"a half-hour offset", "Asia/Kolkata", time.Hour, "2026-01-01T23:00+05:30 2026-01-02T00:00+05:30"},
		{"a day of 23 hours", "Europe/Berlin", day, "2026-03-29T00:00+01:00 2026-03-30T00:00+02:00"},
		{"a day of 25 hours", "Europe/Berlin", day, "2026-10-25T00:00+02:00 2026-10-26T00:00+01:00"},
		{"an hour left out", "Europe/Berlin", time.Hour, "2026-03-29T01:00+01:00 2026-03-29T03:00+02:00 2026-03-29T04:00+02:00"},
		{"an hour twice", "Europe/Berlin", time.Hour, "2026-10-25T02:00+02:00 2026-10-25T02:00+01:00 2026-10-25T03:00+01:00"},
		{"quarters twice", "Europe/Berlin", 15 * time.Minute, "2026-10-25T02:45+02:00 2026-10-25T02:00+01:00 2026-10-25T02:15+01:00"},
		{"two hours over a repeat", "Europe/Berlin", 2 * time.Hour, "2026-10-25T02:00+02:00 2026-10-25T04:00+01:00"},
		{"shifts keep their time of day", "Europe/Berlin", 6 * time.Hour, "2026-03-29T00:00+01:00 2026-03-29T06:00+02:00"},
		{"no midnight", "America/Havana", day, "2026-03-07T00:00-05:00 2026-03-08T01:00-04:00 2026-03-09T00:00-04:00"},
		{"midnight twice", "America/Havana", day, "2026-11-01T00:00-04:00 2026-11-02T00:00-05:00"},
		{"set back at midnight", "America/Santiago", day, "2026-04-04T00:00-03:00 2026-04-05T00:00-04:00"},
		{"weeks begin on Monday", "Europe/Berlin", 7 * day, "2026-03-23T00:00+01:00 2026-03-30T00:00+02:00"},
	} {
		zone, err := time.LoadLocation(c.zone)
		if err != nil {
			t.Fatal(err)
		}
		grid := Grid{c.interval, zone}
		var last time.Time
		for text := range strings.FieldsSeq(c.want) {
			want, err := time.Parse("2006-01-02T15:04-07:00", text)
			if err != nil {
				t.Fatal(err)
			}
			for at := last; !last.IsZero() && at.Before(want); at = at.Add(7 * time.Minute) {
				if floor, after := grid.Floor(at), grid.After(at); !floor.Equal(last) || !after.Equal(want) {
					t.Fatalf("%s: %v lies between %v and %v, want %v and %v", c.name, at, floor, after, last, want)
				}
			}
			last = want
		}
	}
}
