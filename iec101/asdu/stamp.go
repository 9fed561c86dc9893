package asdu

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"time"
)

// Stamp is a time tag. The zero Stamp is an absent one.
//
// The wire has two digits of the year, which stand for 1970 to 2069. The day of
// the week is ignored, and sent as 0, "not used". The summer time bit is set
// from the station's zone, and tells the two passes of a repeated hour apart.
type Stamp struct {
	// At is the time, in the station's zone. It is zero if the tag is absent
	// or names no real time.
	At time.Time
	// Invalid is set if the station doubts its clock (the IV bit), or if the
	// tag names no real time.
	Invalid bool
	// Substituted is set if equipment on the way added the time (the GEN bit).
	Substituted bool
}

// Valid reports whether the time is present and may be relied on.
func (s Stamp) Valid() bool { return !s.Invalid && !s.At.IsZero() }

// String returns the time to the millisecond and its flags, or "no time".
func (s Stamp) String() string {
	text := "no time"
	if !s.At.IsZero() {
		text = s.At.Format("2006-01-02T15:04:05.000Z07:00")
	}
	if s.Invalid {
		text += " (invalid)"
	}
	if s.Substituted {
		text += " (substituted)"
	}
	return text
}

const (
	firstYear      = 1970
	substitutedBit = 0x40
)

func (s Stamp) check(zone *time.Location) error {
	if s.At.IsZero() {
		if s.Invalid {
			return nil
		}
		return errors.New("the type needs a time")
	}
	if year := s.At.In(cmp.Or(zone, time.UTC)).Year(); year < firstYear || year > firstYear+99 {
		return fmt.Errorf("year %d is not from %d to %d", year, firstYear, firstYear+99)
	}
	return nil
}

// cp56 returns s as a CP56Time2a, whose first three octets are a CP24Time2a.
func (s Stamp) cp56(zone *time.Location) (b [7]byte) {
	b[2] = bit[byte](s.Invalid, topBit) | bit[byte](s.Substituted, substitutedBit)
	if s.At.IsZero() {
		return b
	}
	t := s.At.In(cmp.Or(zone, time.UTC))
	year, month, day := t.Date()
	hour, minute, second := t.Clock()
	binary.LittleEndian.PutUint16(b[:], uint16(second*1000+t.Nanosecond()/1e6))
	b[2] |= byte(minute)
	b[3] = byte(hour) | bit[byte](t.IsDST(), topBit)
	b[4], b[5], b[6] = byte(day), byte(month), byte(year%100)
	return b
}

// decodeMinute reads the three octets that both time tags start with.
func decodeMinute(b []byte) (s Stamp, intoHour time.Duration, ok bool) {
	millis := time.Duration(binary.LittleEndian.Uint16(b)) * time.Millisecond
	minutes := time.Duration(b[2]&0x3F) * time.Minute
	s = Stamp{Invalid: b[2]&topBit != 0, Substituted: b[2]&substitutedBit != 0}
	return s, minutes + millis, millis < time.Minute && minutes < time.Hour
}

func decodeCP24(b []byte, clock *Clock) Stamp {
	s, intoHour, ok := decodeMinute(b)
	if ok {
		s.At = clock.complete(intoHour)
	}
	s.Invalid = s.Invalid || !ok
	return s
}

func decodeCP56(b []byte, zone *time.Location) Stamp {
	s, intoHour, ok := decodeMinute(b)
	hour, day, month, digits := int(b[3]&0x1F), int(b[4]&0x1F), time.Month(b[5]&0x0F), int(b[6]&0x7F)
	year := firstYear + (digits+100-firstYear%100)%100
	wall := time.Date(year, month, day, hour, 0, 0, 0, time.UTC)
	// Date carries a field that is out of range into the next.
	if _, m, d := wall.Date(); ok && digits < 100 && m == month && d == day {
		s.At = inZone(wall.Add(intoHour), zone, b[3]&topBit != 0)
	}
	s.Invalid = s.Invalid || s.At.IsZero()
	return s
}

// inZone returns the instant at which the clocks of zone read as wall does in
// UTC, or zero if they skip that reading. The summer flag only breaks a tie,
// because many stations follow summer time without setting it.
func inZone(wall time.Time, zone *time.Location, summer bool) time.Time {
	var found time.Time
	// The offsets of a day before and a day after cover any change between.
	for _, shift := range [...]time.Duration{-24 * time.Hour, 24 * time.Hour} {
		_, offset := wall.Add(shift).In(zone).Zone()
		t := wall.Add(-time.Duration(offset) * time.Second).In(zone)
		if _, actual := t.Zone(); actual != offset {
			continue
		}
		if t.IsDST() == summer {
			return t
		}
		found = t
	}
	return found
}
