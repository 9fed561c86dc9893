package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/energy"
)

// A poll is one row, with its readings in a JSON array that the view "readings"
// unpacks. A row for each would take many times the CPU and the space.

// A time this close to the poll's is an offset that a float64 holds exactly.
const maxOffset = 100 * 24 * time.Hour

// baseTime is when the poll's values arrived, by our own clock.
func baseTime(r record.Record) time.Time {
	for _, reading := range r.Readings {
		if reading.Stamp != meters.ValidStamp && reading.Time.Sub(r.Due).Abs() < maxOffset {
			return reading.Time.Round(0)
		}
	}
	return r.Due.Round(0)
}

func appendNumber(text []byte, x float64) []byte {
	switch size := math.Abs(x); {
	case math.IsNaN(x) || math.IsInf(x, 0):
		return append(text, "null"...)
	case size != 0 && size < 1e-6 || size >= 1e18:
		return strconv.AppendFloat(text, x, 'e', -1, 64)
	}
	return strconv.AppendFloat(text, x, 'f', -1, 64)
}

// packReadings leaves out the fields at the end of each that have their usual value.
func packReadings(readings []meters.Reading, base time.Time) []byte {
	text := append(make([]byte, 0, 2+32*len(readings)), '[')
	_, baseZone := base.Zone()
	for i, r := range readings {
		if i > 0 {
			text = append(text, ',')
		}
		text = appendNumber(append(appendNumber(append(text, '['), r.Value), ','), r.Raw)
		usual := r.Quality == meters.Good && r.Stamp == meters.NoStamp
		offset := r.Time.Sub(base)
		if _, zone := r.Time.Zone(); zone != baseZone || offset.Abs() > maxOffset {
			text = append(r.Time.AppendFormat(append(text, `,"`...), time.RFC3339Nano), '"')
		} else if offset != 0 || !usual {
			text = strconv.AppendInt(append(text, ','), int64(offset), 10)
		}
		if !usual {
			text = strconv.AppendQuote(append(text, ','), r.Quality.String())
		}
		if r.Stamp != meters.NoStamp {
			text = strconv.AppendQuote(append(text, ','), r.Stamp.String())
		}
		text = append(text, ']')
	}
	return append(text, ']')
}

func unpackReadings(text []byte, points []meters.Point, base time.Time) ([]meters.Reading, error) {
	var packed [][]any
	if err := json.Unmarshal(text, &packed); err != nil {
		return nil, err
	}
	if len(packed) != len(points) {
		return nil, fmt.Errorf("it has %d readings for %d points", len(packed), len(points))
	}
	readings := make([]meters.Reading, len(points))
	for i, fields := range packed {
		var err error
		if readings[i], err = unpackReading(fields, points[i], base); err != nil {
			return nil, err
		}
	}
	return readings, nil
}

func unpackReading(fields []any, point meters.Point, base time.Time) (r meters.Reading, err error) {
	r = meters.Reading{Point: point, Value: math.NaN(), Raw: math.NaN(), Time: base}
	if len(fields) < 2 {
		return r, errors.New("a reading has no value")
	}
	for i, field := range fields {
		number, isNumber := field.(float64)
		word, isWord := field.(string)
		switch {
		case i < 2 && field == nil:
		case i == 0 && isNumber:
			r.Value = number
		case i == 1 && isNumber:
			r.Raw = number
		case i == 2 && isNumber:
			r.Time = base.Add(time.Duration(number))
		case i == 2 && isWord:
			r.Time, err = time.Parse(time.RFC3339Nano, word)
		case i == 3 && isWord:
			err = r.Quality.UnmarshalText([]byte(word))
		case i == 4 && isWord:
			err = r.Stamp.UnmarshalText([]byte(word))
		default:
			err = fmt.Errorf("field %d of a reading is %.40q", i, fmt.Sprint(field))
		}
		if err != nil {
			break
		}
	}
	return r, err
}

func packCounters(r record.Record, base time.Time) []byte {
	text := []byte{'['}
	for place, reading := range r.Readings {
		value, guarded := r.Counters[reading.Quantity]
		if !guarded {
			continue
		}
		if len(text) > 1 {
			text = append(text, ',')
		}
		text = appendNumber(append(strconv.AppendInt(append(text, '['), int64(place), 10), ','), value)
		for _, mark := range r.Marks[reading.Quantity] {
			for _, x := range [...]float64{float64(mark.Time.UnixMilli() - base.UnixMilli()), mark.Total, float64(mark.Change)} {
				text = appendNumber(append(text, ','), x)
			}
		}
		text = append(text, ']')
	}
	return append(text, ']')
}

// packedCounter is a place in the layout, its guarded value, and three numbers for
// each mark.
type packedCounter []float64

func unpackCounters(text []byte, places int) (counters []packedCounter, err error) {
	if err := json.Unmarshal(text, &counters); err != nil {
		return nil, err
	}
	for _, c := range counters {
		if len(c)%3 != 2 || c[0] < 0 || c[0] >= float64(places) {
			return nil, errors.New("a counter is malformed")
		}
	}
	return counters, nil
}

func (c packedCounter) place() int     { return int(c[0]) }
func (c packedCounter) value() float64 { return c[1] }

// marks leaves out their registers, which no interval needs.
func (c packedCounter) marks(base time.Time) (marks []energy.Mark) {
	for m := c[2:]; len(m) > 0; m = m[3:] {
		marks = append(marks, energy.Mark{Time: time.UnixMilli(base.UnixMilli() + int64(m[0])), Total: m[1], Change: energy.Change(m[2])})
	}
	return marks
}
