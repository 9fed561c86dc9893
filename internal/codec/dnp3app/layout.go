package dnp3app

// field is one part of an object.
type field uint8

const (
	none field = iota

	flags       // an octet of flags
	flagsBit    // flags, with a state in bit 7
	flagsDouble // flags, with a state in bits 6 and 7
	status      // a command status
	statusBit   // a command status, with a state in bit 7

	packed1 // a bit; eight objects share an octet
	packed2 // two bits
	u8
	u16
	u32
	i16
	i32
	f32
	f64

	clock  // milliseconds since 1970
	offset // milliseconds since the latest object of group 51

	raw1 // octets passed on as they are
	raw2
	raw4
)

var fieldSizes = [...]int{
	flags: 1, flagsBit: 1, flagsDouble: 1, status: 1, statusBit: 1,
	u8: 1, u16: 2, u32: 4, i16: 2, i32: 4, f32: 4, f64: 8,
	clock: 6, offset: 2, raw1: 1, raw2: 2, raw4: 4,
}

// Shape names the layouts that are common enough to be worth decoding in line.
type Shape uint8

// The shapes. Any other layout has the zero Shape.
const (
	FlaggedBit Shape = iota + 1
	FlaggedInt32
	FlaggedUint32
)

var shapes = map[[2]field]Shape{{flagsBit}: FlaggedBit, {flags, i32}: FlaggedInt32, {flags, u32}: FlaggedUint32}

// Layout locates the fields of one variation.
type Layout struct {
	Size  int   // octets in an object; 0 if packed
	Bits  int   // bits in a packed object; else 0
	Shape Shape // of the flags and the value

	state, value, time       field
	stateAt, valueAt, timeAt int
	rawAt, rawEnd            int
}

func newLayout(fields []field) *Layout {
	l := new(Layout)
	for _, f := range fields {
		switch {
		case f <= statusBit:
			l.state, l.stateAt = f, l.Size
		case f == packed1:
			l.Bits = 1
		case f == packed2:
			l.Bits = 2
		case f <= f64:
			l.value, l.valueAt = f, l.Size
		case f <= offset:
			l.time, l.timeAt = f, l.Size
		default:
			if l.rawEnd == 0 {
				l.rawAt = l.Size
			}
			l.rawEnd = l.Size + fieldSizes[f]
		}
		l.Size += fieldSizes[f]
	}
	l.Shape = shapes[[2]field{l.state, l.value}]
	return l
}

// HasValue reports whether objects carry a number.
func (l *Layout) HasValue() bool { return l.value != none }

// HasRaw reports whether objects have fields that are passed on as they are.
func (l *Layout) HasRaw() bool { return l.rawEnd > 0 }

// HasTime reports whether objects carry a time, absolute or relative.
func (l *Layout) HasTime() bool { return l.time != none }

// Relative reports whether objects' times count from an object of group 51.
func (l *Layout) Relative() bool { return l.time == offset }
