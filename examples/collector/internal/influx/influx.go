// Package influx writes records in InfluxDB's line protocol. Users store those
// lines, so tags and fields may be added but never changed.
// docs/reference/influx.md describes them.
package influx

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/meters"
)

// Encoder is safe for concurrent use, and its zero value is ready.
type Encoder struct {
	mu     sync.Mutex
	latest map[string]tie // by meter
}

// tie counts a meter's events with one time. InfluxDB would keep only the last.
type tie struct {
	time  int64
	count int64
}

// Lines returns a line for an event, or for each reading of a poll.
func (e *Encoder) Lines(r record.Record) (lines []byte, _ error) {
	if r.Kind == record.Events {
		reading := r.Event.Reading
		lines = appendSeries(nil, r, reading.Point, r.Event.Kind.String())
		lines = fmt.Appendf(appendFields(lines, reading), `,stamp="%v"`, reading.Stamp)
		return fmt.Appendf(lines, " %d\n", e.untie(r.Meter, nanoseconds(reading.Time))), nil
	}
	for _, reading := range r.Readings {
		lines = appendFields(appendSeries(lines, r, reading.Point, ""), reading)
		if counter, ok := r.Counters[reading.Quantity]; ok {
			lines = appendNumber(lines, "counter", counter)
		}
		at := reading.Time
		if reading.Stamp == meters.ValidStamp { // such as when a maximum occurred
			at = r.Due
		}
		lines = fmt.Appendf(lines, " %d\n", nanoseconds(at))
	}
	return lines, nil
}

func (e *Encoder) untie(meter string, at int64) int64 {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.latest == nil {
		e.latest = map[string]tie{}
	}
	t := tie{time: at}
	if before := e.latest[meter]; before.time == at {
		t.count = before.count + 1
	}
	e.latest[meter] = t
	return at + t.count
}

func nanoseconds(t time.Time) int64 {
	if year := t.Year(); year < 1678 || year > 2261 { // beyond 64 bits
		t = time.Now()
	}
	return t.UnixNano()
}

// ownKeys cannot be the tags of site labels.
var ownKeys = []string{"time", "event", "value", "doubtful", "counter", "quality", "stamp"}

func appendSeries(line []byte, r record.Record, point meters.Point, event string) []byte {
	tags := map[string]string{"meter": r.Meter, "model": r.Model, "quantity": string(point.Quantity), "unit": string(point.Unit), "event": event}
	for key, value := range r.Labels {
		if slices.Contains(ownKeys, key) {
			key = "label_" + key
		}
		tags[key] = value
	}
	line = append(line, "gridpoll"...)
	for _, key := range slices.Sorted(maps.Keys(tags)) {
		if tags[key] != "" {
			line = appendEscaped(append(append(append(line, ','), key...), '='), tags[key])
		}
	}
	return append(line, ' ')
}

// appendFields keeps a number that is not good out of value, so that a query that
// forgets the quality is still right.
func appendFields(line []byte, r meters.Reading) []byte {
	line = append(append(append(line, `quality="`...), r.Quality.String()...), '"')
	if r.Quality == meters.Good {
		return appendNumber(line, "value", r.Value)
	}
	return appendNumber(line, "doubtful", r.Value)
}

func appendNumber(line []byte, key string, value float64) []byte {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return line
	}
	return strconv.AppendFloat(append(append(append(line, ','), key...), '='), value, 'f', -1, 64)
}

// appendEscaped writes a tag's value. The protocol cannot spell a line break, nor
// a backslash where it could be an escape, so those are written as in a URL.
func appendEscaped(line []byte, text string) []byte {
	const special = `, =`
	for i, c := range text {
		switch {
		case unicode.IsControl(c), c == '\\' && (i+1 == len(text) || strings.IndexByte(special+`\`, text[i+1]) >= 0):
			line = fmt.Appendf(line, "%%%02X", c)
		case strings.ContainsRune(special, c):
			line = append(line, '\\', byte(c))
		default:
			line = append(line, string(c)...)
		}
	}
	return line
}
