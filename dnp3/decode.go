package dnp3

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// points gathers what responses carry.
type points struct{ static, events []Point }

// decode appends the objects of one fragment. After an error, those before the
// offending header have been appended.
func (p *points) decode(objects []byte, zone *time.Location) error {
	clock := fragmentClock{zone: zone}
	r := dnp3app.NewReader(dnp3app.Response, objects)
	for r.NextHeader() {
		switch variation := (Variation{r.Group, r.Variation}); {
		case r.Group == dnp3app.GroupBaseTime:
			clock.rebase(&r)
		case !variation.IsEvent():
			p.static = appendPoints(p.static, &r, &clock)
		case r.Qualifier.IsCount() && r.Count > 0:
			r.Fail("the events have no indexes")
		default:
			p.events = appendPoints(p.events, &r, &clock)
		}
	}
	if err := r.Err(); err != nil {
		return &ObjectError{Variation{err.Group, err.Variation}, dnp3app.ResponseHeaderSize + err.Offset, err.Reason}
	}
	return nil
}

// appendPoints appends the objects under the reader's current header.
func appendPoints(dst []Point, r *dnp3app.Reader, clock *fragmentClock) []Point {
	kind, variation := Type(dnp3app.StaticGroup(r.Group)), Variation{r.Group, r.Variation}
	start := len(dst)
	dst = slices.Grow(dst, r.Count)[:start+r.Count]
	added := dst[start:]
	clear(added)
	if values := r.Values(); values != nil {
		fillValues(added, Point{Type: kind, Variation: variation, Index: r.First}, r.Layout, values)
		return dst
	}
	timed := r.Layout != nil && r.Layout.HasTime()
	var o dnp3app.Object
	for i := 0; r.NextObject(&o); i++ {
		p := &added[i]
		p.Type, p.Variation = kind, variation
		p.Index, p.Value, p.Flags, p.Status = o.Index, o.Value, Flags(o.Flags), Status(o.Status)
		if len(o.Raw) > 0 {
			p.Octets = string(o.Raw)
		}
		if timed {
			p.Time, p.TimeQuality = clock.stamp(o.Time, r.Layout.Relative())
		}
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

// fragmentClock turns the times in one fragment into instants.
type fragmentClock struct {
	zone    *time.Location
	base    int64 // of relative times; 0 until the fragment gives one
	quality TimeQuality
}

func (c *fragmentClock) rebase(r *dnp3app.Reader) {
	for o := new(dnp3app.Object); r.NextObject(o); {
		c.base, c.quality = o.Time, TimeSynchronized
		if r.Variation != 1 {
			c.quality = TimeUnsynchronized
		}
	}
}

func (c *fragmentClock) stamp(millis int64, relative bool) (time.Time, TimeQuality) {
	absolute, offset, quality := millis, int64(0), TimeSynchronized
	if relative {
		absolute, offset, quality = c.base, millis, c.quality
	}
	if absolute == 0 || absolute == dnp3app.MaxTime {
		return time.Time{}, TimeInvalid
	}
	return fromWireTime(absolute+offset, c.zone), quality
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
