package dnp3

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/dnp3/internal/session"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// countPoints returns how many present values and events a fragment holds.
func countPoints(objects []byte) (static, events int) {
	for r := dnp3app.NewReader(dnp3app.Response, objects); r.NextPoints(); {
		if r.IsEvent() {
			events += r.Count
		} else {
			static += r.Count
		}
	}
	return static, events
}

// withRoom returns points with n zero ones beyond its length. If it has to grow, it
// makes room for expected in all. New memory is zero already, and clearing it again
// would cost a write barrier for each pointer.
func withRoom(points []Point, n, expected int) []Point {
	if cap(points)-len(points) < n {
		return slices.Grow(points, max(n, expected-len(points)))
	}
	clear(points[len(points):][:n])
	return points
}

// appendStatic appends the present values of one fragment, in room that is zero. After
// an error, those before the offending header have been appended.
func appendStatic(dst []Point, objects []byte, zone *time.Location) ([]Point, error) {
	var clock dnp3app.Clock
	r := dnp3app.NewReader(dnp3app.Response, objects)
	for r.NextPoints() {
		if r.Group == dnp3app.GroupBaseTime {
			clock.Rebase(&r)
		} else if !r.IsEvent() {
			dst = appendPoints(dst, &r, &clock, zone)
		}
	}
	if err := r.Err(); err != nil {
		return dst, &ObjectError{Variation{err.Group, err.Variation}, dnp3app.ResponseHeaderSize + err.Offset, err.Reason}
	}
	return dst, nil
}

func pointOf(e *session.Event, zone *time.Location) Point {
	p := Point{
		Type: Type(dnp3app.StaticGroup(e.Group)), Variation: Variation{e.Group, e.Variation}, Index: e.Index,
		Value: math.Float64frombits(e.Value), Flags: Flags(e.Flags), Status: Status(e.Status), Octets: e.Octets,
	}
	p.setTime(e.Time, e.Stamp, zone)
	return p
}

func (p *Point) setTime(millis int64, stamp dnp3app.Stamp, zone *time.Location) {
	if p.TimeQuality = TimeQuality(stamp); stamp.IsValid() {
		p.Time = fromWireTime(millis, zone)
	}
}

// appendPoints appends the objects under the reader's current header.
func appendPoints(dst []Point, r *dnp3app.Reader, clock *dnp3app.Clock, zone *time.Location) []Point {
	kind, variation := Type(dnp3app.StaticGroup(r.Group)), Variation{r.Group, r.Variation}
	start := len(dst)
	dst = slices.Grow(dst, r.Count)[:start+r.Count]
	added := dst[start:]
	if values := r.Values(); values != nil {
		fillValues(added, Point{Type: kind, Variation: variation, Index: r.First}, r.Layout, values)
		return dst
	}
	var o dnp3app.Object
	for i := 0; r.NextObject(&o); i++ {
		p := &added[i]
		p.Type, p.Variation = kind, variation
		p.Index, p.Value, p.Flags, p.Status = o.Index, o.Value, Flags(o.Flags), Status(o.Status)
		if len(o.Raw) > 0 {
			p.Octets = string(o.Raw)
		}
		millis, stamp := clock.Date(r.Layout, &o)
		p.setTime(millis, stamp, zone)
	}
	return dst
}

// fillValues decodes objects that hold only flags and a value into points like
// first, with consecutive indexes. A poll spends most of its own time here, so
// the commonest layouts are decoded without a call.
func fillValues(dst []Point, first Point, layout *dnp3app.Layout, values []byte) {
	size, shape := layout.Size, layout.Shape
	for i := range dst {
		var flags uint8
		p, object := &dst[i], values[i*size:]
		switch shape {
		case dnp3app.FlaggedInt32:
			flags, p.Value = object[0], float64(int32(binary.LittleEndian.Uint32(object[1:])))
		case dnp3app.FlaggedUint32:
			flags, p.Value = object[0], float64(binary.LittleEndian.Uint32(object[1:]))
		case dnp3app.FlaggedBit:
			flags, p.Value = object[0]&0x7F, float64(object[0]>>7)
		default:
			flags, p.Value = layout.Value(object)
		}
		p.Type, p.Variation, p.Index, p.Flags = first.Type, first.Variation, first.Index+uint16(i), Flags(flags)
	}
}

// fromWireTime reads milliseconds since 1970 as the wall clock of zone.
func fromWireTime(millis int64, zone *time.Location) time.Time {
	t := time.UnixMilli(millis).UTC()
	if zone == time.UTC {
		return t
	}
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), zone)
}

func toWireTime(t time.Time, zone *time.Location) int64 {
	_, offset := t.In(zone).Zone()
	return t.UnixMilli() + int64(offset)*1000
}
