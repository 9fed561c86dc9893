package asdu_test

import (
	"testing"
	"testing/synctest"
	"time"
	_ "time/tzdata"

	"github.com/gridpoll/gridpoll/iec101/asdu"
)

func zone(tb testing.TB, name string) *time.Location {
	tb.Helper()
	loc, err := time.LoadLocation(name)
	if err != nil {
		tb.Fatal(err)
	}
	return loc
}

// decodeTag reads a time tag of either size.
func decodeTag(t *testing.T, tag []byte, clock *asdu.Clock) asdu.Stamp {
	t.Helper()
	typ := map[int]asdu.Type{3: asdu.SinglePointCP24, 7: asdu.SinglePointCP56}[len(tag)]
	var a asdu.ASDU
	if err := narrow.Decode(&a, append([]byte{byte(typ), 1, 3, 1, 0, 1}, tag...), clock); err != nil {
		t.Fatal(err)
	}
	return a.Objects[0].Time
}

func encodeTag(t *testing.T, s asdu.Stamp, loc *time.Location) []byte {
	t.Helper()
	a := unit(asdu.ClockSync, asdu.Object{Time: s})
	b, err := narrow.Append(nil, &a, loc)
	if err != nil {
		t.Fatal(err)
	}
	return b[5:]
}

func TestCP56(t *testing.T) {
	for _, c := range []struct {
		name, zone, tag, want string
		asSent                bool // we encode it the same way
	}{
		{"winter", "Europe/Berlin", "d5dd 22 0c 0f 03 18", "2024-03-15T12:34:56.789+01:00", true},
		{"summer", "Europe/Berlin", "0000 00 8c 01 07 18", "2024-07-01T12:00:00.000+02:00", true},
		{"summer without SU", "Europe/Berlin", "0000 00 0c 01 07 18", "2024-07-01T12:00:00.000+02:00", false},
		{"repeated hour, first pass", "Europe/Berlin", "0000 1e 82 1b 0a 18", "2024-10-27T02:30:00.000+02:00", true},
		{"repeated hour, second pass", "Europe/Berlin", "0000 1e 02 1b 0a 18", "2024-10-27T02:30:00.000+01:00", true},
		{"first pass in the west", "America/New_York", "0000 1e 81 03 0b 18", "2024-11-03T01:30:00.000-04:00", true},
		{"second pass in the west", "America/New_York", "0000 1e 01 03 0b 18", "2024-11-03T01:30:00.000-05:00", true},
		{"skipped hour", "Europe/Berlin", "0000 1e 02 1f 03 18", "no time (invalid)", false},
		{"weekday and reserved bits", "UTC", "d5dd 22 6c af f3 98", "2024-03-15T12:34:56.789Z", false},
		{"IV", "UTC", "d5dd a2 0c 0f 03 18", "2024-03-15T12:34:56.789Z (invalid)", true},
		{"GEN", "UTC", "d5dd 62 0c 0f 03 18", "2024-03-15T12:34:56.789Z (substituted)", true},
		{"first year", "UTC", "0000 00 00 01 01 46", "1970-01-01T00:00:00.000Z", true},
		{"last year", "UTC", "5fea 3b 17 1f 0c 45", "2069-12-31T23:59:59.999Z", true},
		{"IV alone", "UTC", "0000 80 00 00 00 00", "no time (invalid)", true},
		{"zeros", "UTC", "0000 00 00 00 00 00", "no time (invalid)", false},
		{"second 60", "UTC", "60ea 00 00 01 01 18", "no time (invalid)", false},
		{"minute 60", "UTC", "0000 3c 00 01 01 18", "no time (invalid)", false},
		{"hour 24", "UTC", "0000 00 18 01 01 18", "no time (invalid)", false},
		{"30 February", "UTC", "0000 00 00 1e 02 18", "no time (invalid)", false},
		{"month 13", "UTC", "0000 00 00 01 0d 18", "no time (invalid)", false},
		{"year 100", "UTC", "0000 00 00 01 01 64", "no time (invalid)", false},
	} {
		t.Run(c.name, func(t *testing.T) {
			loc, tag := zone(t, c.zone), octets(t, c.tag)
			got := decodeTag(t, tag, &asdu.Clock{Zone: loc})
			same(t, c.want, got.String())
			if c.asSent {
				got.At = got.At.UTC()
				same(t, tag, encodeTag(t, got, loc))
			}
		})
	}
}

func TestValid(t *testing.T) {
	same(t, true, tagged.Valid())
	same(t, false, asdu.Stamp{}.Valid())
	same(t, false, asdu.Stamp{At: recordedAt, Invalid: true}.Valid())
}

func TestEveryHalfHourOfAYearSurvives(t *testing.T) {
	for _, name := range []string{"Europe/Dublin", "America/St_Johns", "Australia/Lord_Howe", "Pacific/Auckland"} {
		clock := &asdu.Clock{Zone: zone(t, name)}
		for at := recordedAt; at.Before(recordedAt.AddDate(1, 0, 0)); at = at.Add(30 * time.Minute) {
			if got := decodeTag(t, encodeTag(t, asdu.Stamp{At: at}, clock.Zone), clock); !got.At.Equal(at) {
				t.Fatalf("%s: %v came back as %v", name, at, got)
			}
		}
	}
}

func TestCP24(t *testing.T) {
	const at5959, at0001, at4500 = "fce9 3b", "e803 00", "0000 2d"
	day := func(clock string) time.Time {
		at, err := time.Parse(time.DateTime, "2024-10-27 "+clock)
		if err != nil {
			t.Fatal(err)
		}
		return at
	}
	for _, c := range []struct {
		name, zone string
		now, told  string // in UTC: our clock, and the clock message that comes then
		later      time.Duration
		tag, want  string
	}{
		{name: "just after the hour", now: "10:00:01", tag: at5959, want: "2024-10-27T09:59:59.900Z"},
		{name: "just after midnight", now: "00:00:01", tag: at5959, want: "2024-10-26T23:59:59.900Z"},
		{name: "station a little ahead", now: "09:59:58", tag: at0001, want: "2024-10-27T10:00:01.000Z"},
		{name: "held for 50 minutes", now: "10:35:00", tag: at4500, want: "2024-10-27T09:45:00.000Z"},
		{name: "half-hour zone", zone: "Asia/Kolkata", now: "10:16:00", tag: at4500, want: "2024-10-27T15:45:00.000+05:30"},
		{name: "end of summer time", zone: "Europe/Berlin", now: "01:00:01", tag: at5959, want: "2024-10-27T02:59:59.900+02:00"},
		{name: "older than a fresh message", now: "10:00:00", told: "10:00:00", tag: at4500, want: "2024-10-27T09:45:00.000Z"},
		{name: "station hours ahead", now: "10:20:00", told: "15:00:00", tag: at5959, want: "2024-10-27T14:59:59.900Z"},
		{name: "station hours behind", now: "10:20:00", told: "05:00:00", tag: at5959, want: "2024-10-27T04:59:59.900Z"},
		{name: "backlog", now: "10:20:00", told: "05:00:00", tag: at4500, want: "2024-10-27T05:45:00.000Z"},
		{name: "station clock runs on", now: "10:20:00", told: "15:00:00", later: 3 * time.Hour, tag: at4500, want: "2024-10-27T17:45:00.000Z"},
		{name: "minute 60", now: "10:00:00", tag: "0000 3c", want: "no time (invalid)"},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				time.Sleep(time.Until(day(c.now)))
				clock := &asdu.Clock{Zone: zone(t, c.zone)}
				if c.told != "" {
					clock.Set(day(c.told))
				}
				time.Sleep(c.later)
				same(t, c.want, decodeTag(t, octets(t, c.tag), clock).String())
			})
		})
	}
}
