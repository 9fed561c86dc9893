package dnp3app

import (
	"encoding/binary"
	"math"
	"slices"
)

// Flags that the codec itself sets.
const (
	Online    = 0x01
	OverRange = 0x20
)

// MaxTime is the largest absolute time that fits an object.
const MaxTime = 1<<48 - 1

// Object holds the fields of an object of any variation.
type Object struct {
	Index  uint16
	Flags  uint8 // without state bits; Online if the variation has none
	Status uint8 // of a command
	Value  float64
	Time   int64  // milliseconds
	Raw    []byte // a string, or the fields that have no other member
}

var le = binary.LittleEndian

// Value returns the flags and the value of the object at the start of b.
func (l *Layout) Value(b []byte) (quality uint8, value float64) {
	switch octet := b[l.stateAt]; l.state {
	case flags:
		quality = octet
	case flagsBit:
		return octet & 0x7F, float64(octet >> 7)
	case flagsDouble:
		return octet & 0x3F, float64(octet >> 6)
	case statusBit:
		return Online, float64(octet >> 7)
	default:
		quality = Online
	}
	switch v := b[l.valueAt:]; l.value {
	case u8:
		value = float64(v[0])
	case u16:
		value = float64(le.Uint16(v))
	case u32:
		value = float64(le.Uint32(v))
	case i16:
		value = float64(int16(le.Uint16(v)))
	case i32:
		value = float64(int32(le.Uint32(v)))
	case f32:
		value = float64(math.Float32frombits(le.Uint32(v)))
	case f64:
		value = math.Float64frombits(le.Uint64(v))
	}
	return quality, value
}

// decode fills all of o but its index from the l.Size octets of b.
func (l *Layout) decode(o *Object, b []byte) {
	*o = Object{Raw: b[l.rawAt:l.rawEnd]}
	o.Flags, o.Value = l.Value(b)
	if l.state >= status {
		o.Status = b[l.stateAt] & 0x7F
	}
	switch l.time {
	case clock:
		o.Time = uint48(b[l.timeAt:])
	case offset:
		o.Time = int64(le.Uint16(b[l.timeAt:]))
	}
}

// limits holds the range of each kind of value.
var limits = [...]struct{ low, high float64 }{
	u8:  {0, math.MaxUint8},
	u16: {0, math.MaxUint16},
	u32: {0, math.MaxUint32},
	i16: {math.MinInt16, math.MaxInt16},
	i32: {math.MinInt32, math.MaxInt32},
	f32: {-math.MaxFloat32, math.MaxFloat32},
	f64: {-math.MaxFloat64, math.MaxFloat64},
}

// Holds reports whether v is within the variation's range, and whole if the
// variation is an integer.
func (l *Layout) Holds(v float64) bool {
	limit := limits[l.value]
	return v >= limit.low && v <= limit.high && (l.value >= f32 || v == math.Trunc(v))
}

// Append appends an object that is not packed. As in an outstation, unsigned
// values roll over, and signed integers are clipped and flagged OverRange.
func (l *Layout) Append(dst []byte, o Object) []byte {
	dst = slices.Grow(dst, l.Size)
	b := dst[len(dst) : len(dst)+l.Size]
	clear(b)
	if limit := limits[l.value]; (l.value == i16 || l.value == i32) && (o.Value < limit.low || o.Value > limit.high) {
		o.Value, o.Flags = min(max(o.Value, limit.low), limit.high), o.Flags|OverRange
	}
	switch octet := &b[l.stateAt]; l.state {
	case flags:
		*octet = o.Flags
	case flagsBit:
		*octet = o.Flags&0x7F | byte(o.Value)<<7
	case flagsDouble:
		*octet = o.Flags&0x3F | byte(o.Value)<<6
	case status:
		*octet = o.Status
	case statusBit:
		*octet = o.Status | byte(o.Value)<<7
	}
	value := uint64(int64(math.Round(o.Value)))
	switch l.value {
	case f32:
		value = uint64(math.Float32bits(float32(o.Value)))
	case f64:
		value = math.Float64bits(o.Value)
	}
	put(b[l.valueAt:], fieldSizes[l.value], value)
	put(b[l.timeAt:], fieldSizes[l.time], uint64(o.Time))
	copy(b[l.rawAt:l.rawEnd], o.Raw)
	return dst[:len(dst)+l.Size]
}

func put(b []byte, size int, v uint64) {
	for i := range size {
		b[i] = byte(v >> (8 * i))
	}
}
