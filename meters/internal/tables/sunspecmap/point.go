// Package sunspecmap lays out the SunSpec models that hold AC measurements. Offsets
// count from the first register after a model's ID and length.
package sunspecmap

import (
	"slices"
	"strings"

	"github.com/gridpoll/gridpoll/meters"
)

// Type is how a point's registers hold its number.
type Type uint8

// The types.
const (
	Int16 Type = iota
	Uint16
	Uint32 // also a field of bits
	Acc32
	Uint64
	Float32
)

// Width is the number of registers.
func (t Type) Width() int {
	return [...]int{Int16: 1, Uint16: 1, Uint32: 2, Acc32: 2, Uint64: 4, Float32: 2}[t]
}

// Unscaled is the Scale of a point that has no scale factor.
const Unscaled = -1

// Point is one value of a model.
type Point struct {
	Quantity meters.Quantity
	Unit     meters.Unit
	Type     Type
	Offset   int
	Scale    int    // the offset of its power of ten, or Unscaled
	Mask     uint32 // one bit of a Uint32; zero: the whole number
	Phase    int    // 1 to 3, or zero for the whole device
	// ZeroIsAbsent means that a count of zero says "not accumulated".
	ZeroIsAbsent bool
	// Active and Apparent are the powers that a power factor belongs to.
	Active, Apparent *Point
}

// Extent returns the first offset that the point needs, and the one after the last.
func (p *Point) Extent() (first, end int) {
	first, end = p.Offset, p.Offset+p.Type.Width()
	if p.Scale != Unscaled {
		first, end = min(first, p.Scale), max(end, p.Scale+1)
	}
	return first, end
}

// Is reports whether the point's name starts with a measure, such as "voltage".
func (p *Point) Is(measure string) bool { return strings.HasPrefix(string(p.Quantity), measure) }

// Layout is the points of the models that differ only in their number of phases.
type Layout struct {
	Points   []*Point
	Inverter bool
	// Length is the standard's. A model that is shorter has left out points, and not
	// always from its end, so only the first Core registers can be told apart.
	Length, Core int
}

// Find returns the point with a name, or nil.
func (l *Layout) Find(name meters.Quantity) *Point {
	if i := slices.IndexFunc(l.Points, func(p *Point) bool { return p.Quantity == name }); i >= 0 {
		return l.Points[i]
	}
	return nil
}

// Usable returns how many registers of a model with the stated length can be decoded.
func (l *Layout) Usable(length int) int {
	if length >= l.Length {
		return l.Length
	}
	return min(length, l.Core)
}

// builder lays points out one after another.
type builder struct {
	Layout
	next  int
	float bool // all scaled points are floats
}

// add appends a point for each name, with the scale factor at an offset.
func (b *builder) add(t Type, unit meters.Unit, scale int, names ...string) []*Point {
	first := len(b.Points)
	for _, name := range names {
		if name != "" { // an empty name is a point that the vocabulary has no word for
			b.Points = append(b.Points, &Point{
				Quantity: meters.Quantity(name), Unit: unit, Type: t, Offset: b.next, Scale: scale, Phase: phaseOf(name),
			})
		}
		b.next += t.Width()
	}
	return b.Points[first:]
}

// group appends points that are followed by their scale factor, or else are floats.
func (b *builder) group(t Type, unit meters.Unit, names ...string) []*Point {
	if b.float {
		return b.add(Float32, unit, Unscaled, names...)
	}
	points := b.add(t, unit, b.next+len(names)*t.Width(), names...)
	b.next++
	return points
}

// alarms appends a field of bits, and a point for each bit that has a name.
func (b *builder) alarms(bits []string) {
	for bit, name := range bits {
		if name != "" {
			b.Points = append(b.Points, &Point{
				Quantity: meters.Quantity("alarm." + name), Type: Uint32, Offset: b.next, Scale: Unscaled, Mask: 1 << bit,
			})
		}
	}
	b.add(Uint32, meters.NoUnit, Unscaled, "status.alarms")
}

func (b *builder) done() *Layout {
	for _, p := range b.Points {
		if channel, ok := strings.CutPrefix(string(p.Quantity), "powerfactor"); ok {
			p.Active, p.Apparent = b.Find(meters.Quantity("power.active"+channel)), b.Find(meters.Quantity("power.apparent"+channel))
		}
	}
	b.Length = b.next
	return &b.Layout
}

// phaseOf returns the highest phase that a name mentions.
func phaseOf(name string) int {
	for word := range strings.SplitSeq(name, ".") {
		switch word {
		case "l1", "l1n":
			return 1
		case "l2", "l2n", "l12":
			return 2
		case "l3", "l3n", "l23", "l31":
			return 3
		}
	}
	return 0
}
