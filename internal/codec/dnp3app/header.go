package dnp3app

import (
	"encoding/binary"
	"math"
)

// Qualifier says how an object header names its points.
type Qualifier uint8

// Qualifier codes. Where there are two sizes, the index's comes first.
const (
	Range8       Qualifier = 0x00
	Range16      Qualifier = 0x01
	AllPoints    Qualifier = 0x06
	Count8       Qualifier = 0x07
	Count16      Qualifier = 0x08
	Index8       Qualifier = 0x17
	Index8Many   Qualifier = 0x18 // 8-bit indexes, 16-bit count
	Index16Few   Qualifier = 0x27 // 16-bit indexes, 8-bit count
	Index16      Qualifier = 0x28
	SizePrefixed Qualifier = 0x5B
)

// IsRange reports whether the header holds a first and a last index.
func (q Qualifier) IsRange() bool { return q == Range8 || q == Range16 }

// IsCount reports whether the header holds a count, with no indexes.
func (q Qualifier) IsCount() bool { return q == Count8 || q == Count16 }

// IndexSize returns the size of the index before each object, or 0.
func (q Qualifier) IndexSize() int {
	switch q {
	case Index8, Index8Many:
		return 1
	case Index16Few, Index16:
		return 2
	default:
		return 0
	}
}

// MaxCount returns the largest count that the header can hold.
func (q Qualifier) MaxCount() int { return 1<<(8*q.numberSize()) - 1 }

// numberSize returns the size of each number in the header, or -1 if the
// qualifier is not supported.
func (q Qualifier) numberSize() int {
	switch q {
	case AllPoints:
		return 0
	case Range8, Count8, Index8, Index16Few, SizePrefixed:
		return 1
	case Range16, Count16, Index8Many, Index16:
		return 2
	default:
		return -1
	}
}

// Header is an object header.
type Header struct {
	Group, Variation uint8
	Qualifier        Qualifier
	First            uint16 // of a range
	Count            int
}

// Range returns the shortest header for the points first to last.
func Range(group, variation uint8, first, last uint16) Header {
	h := Header{group, variation, Range8, first, int(last) - int(first) + 1}
	if last > math.MaxUint8 {
		h.Qualifier = Range16
	}
	return h
}

// Count returns the shortest header for n objects without indexes.
func Count(group, variation uint8, n uint16) Header {
	h := Header{group, variation, Count8, 0, int(n)}
	if n > math.MaxUint8 {
		h.Qualifier = Count16
	}
	return h
}

// IsEvent reports whether the header names changes, not present values.
func (h Header) IsEvent() bool {
	if h.Group == GroupClass {
		return h.Variation > 1
	}
	return StaticGroup(h.Group) != h.Group
}

// Append appends the header alone.
func (h Header) Append(dst []byte) []byte {
	dst = append(dst, h.Group, h.Variation, byte(h.Qualifier))
	size := h.Qualifier.numberSize()
	if h.Qualifier.IsRange() {
		return appendNumber(appendNumber(dst, size, h.First), size, h.First+uint16(h.Count-1))
	}
	return appendNumber(dst, size, uint16(h.Count))
}

// AppendIndex appends the index that precedes an object, if the qualifier has one.
func (h Header) AppendIndex(dst []byte, index uint16) []byte {
	return appendNumber(dst, h.Qualifier.IndexSize(), index)
}

// AppendObjects appends the header, counting objects, and then the objects.
// The variation must be in the table.
func (h Header) AppendObjects(dst []byte, objects ...Object) []byte {
	h.Count = len(objects)
	dst = h.Append(dst)
	layout := Lookup(h.Group, h.Variation)
	if layout.Bits > 0 {
		return appendPacked(dst, layout.Bits, objects)
	}
	for _, o := range objects {
		dst = layout.Append(h.AppendIndex(dst, o.Index), o)
	}
	return dst
}

func appendPacked(dst []byte, bits int, objects []Object) []byte {
	for i, o := range objects {
		shift := i * bits % 8
		if shift == 0 {
			dst = append(dst, 0)
		}
		dst[len(dst)-1] |= (byte(o.Value) & (1<<bits - 1)) << shift
	}
	return dst
}

func appendNumber(dst []byte, size int, n uint16) []byte {
	switch size {
	case 1:
		return append(dst, byte(n))
	case 2:
		return binary.LittleEndian.AppendUint16(dst, n)
	default:
		return dst
	}
}

func number(b []byte, size int) uint16 {
	if size == 1 {
		return uint16(b[0])
	}
	return binary.LittleEndian.Uint16(b)
}
