package pointlist

import (
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
	"github.com/gridpoll/gridpoll/meters/internal/scale"
	"github.com/gridpoll/gridpoll/modbus"
)

// spec is how to fetch and scale one row.
type spec struct {
	address
	format   format
	order    modbus.Order
	bits     bitField
	isState  bool // 0 or 1, so a double point is converted
	scale    factor
	offset   float64
	exponent address // of "scale from"; noTable if there is none
	missing  rawValue

	description string
	line        int
}

func (s *spec) span() plan.Span {
	if s.table.holdsRegisters() {
		return s.address.span(s.format.registers())
	}
	return s.address.span(1)
}

// place is the address, with the bits if the row has only some.
func (s *spec) place() string {
	if s.bits.width == 0 {
		return s.String()
	}
	return s.String() + " bit " + s.bits.String()
}

// rawValue is a value as a device sends it.
type rawValue struct {
	text    string  // empty: none
	number  float64 // outside registers
	pattern uint64  // in registers
}

// matches reports whether a float, or a DNP3 or IEC number, is the value. Hexadecimal
// may be the bits of a negative number, and a marker such as 3.4E+38 need not have all of its digits.
func (v rawValue) matches(number float64) bool {
	digits, isHex := strings.CutPrefix(v.text, "0x")
	switch {
	case v.text == "":
		return false
	case isHex:
		return number == v.number || len(digits) == 4 && number == float64(int16(v.pattern)) || len(digits) == 8 && number == float64(int32(v.pattern))
	}
	return number == v.number || math.Abs(v.number) >= 1e15 && math.Abs(number/v.number-1) < 0.01
}

// parseRaw reads a raw value of the row's format. Hexadecimal gives the bits, so
// 0x8000 and -32768 are the same int16.
func (s *spec) parseRaw(cell string, mark byte) (rawValue, *fault) {
	size := 16 * s.format.registers()
	if !s.table.holdsRegisters() {
		size = 64
	}
	mask := uint64(math.MaxUint64) >> (64 - size)
	tooLarge := func() (rawValue, *fault) { return rawValue{}, bad("%s does not fit %d bits", quote(cell), size) }
	digits, isHex := hexDigits(cell)
	if isHex {
		pattern, err := strconv.ParseUint(digits, 16, size)
		if err != nil {
			return tooLarge()
		}
		return rawValue{"0x" + strings.ToUpper(digits), float64(pattern), pattern}, nil
	}
	x, f := parseNumber(cell, mark)
	v := rawValue{text: formatNumber(x), number: x}
	switch {
	case f != nil:
		return rawValue{}, f
	case !s.table.holdsRegisters():
	case s.format == float64Format:
		v.pattern = math.Float64bits(x)
	case s.format.isFloat():
		v.pattern = uint64(math.Float32bits(float32(x)))
	default:
		// All of its digits count, and a spreadsheet may have rounded them.
		if math.Abs(x) >= 1e15 || math.Abs(x) >= 1e9 && strings.ContainsAny(cell, "eE") {
			v.text = cell
		}
		negative, err := strconv.ParseInt(v.text, 10, size)
		if v.pattern = uint64(negative) & mask; x >= 0 {
			v.pattern, err = strconv.ParseUint(v.text, 10, size)
		}
		if err != nil {
			return rawValue{}, bad("%s is not a whole number of %d bits, with all of its digits", quote(cell), size)
		}
	}
	return v, nil
}

// pattern returns the bits of the row's registers, the highest first.
func (s *spec) pattern(data []byte) (pattern uint64) {
	n := s.format.registers()
	for i := range n {
		if s.order == modbus.CDAB || s.order == modbus.DCBA {
			i = n - 1 - i
		}
		word := binary.BigEndian.Uint16(data[2*i:])
		if s.order == modbus.BADC || s.order == modbus.DCBA {
			word = bits.ReverseBytes16(word)
		}
		pattern = pattern<<16 | uint64(word)
	}
	return pattern
}

// swapped puts the bytes of the row's power of ten in the row's order.
func (s *spec) swapped(power int) int {
	if s.order == modbus.BADC || s.order == modbus.DCBA {
		return int(int16(bits.ReverseBytes16(uint16(power))))
	}
	return power
}

// A power of ten beyond this is a device's way of saying that it has none.
const maxExponent = 10

// decode sets a reading from the row's registers and its power of ten.
func (s *spec) decode(r *meters.Reading, data []byte, exponent int) {
	pattern := s.pattern(data)
	number, fits := s.unpack(pattern)
	r.Raw, r.Quality = number, meters.Good
	switch {
	case s.bits.width > 0:
		number = float64(s.bits.of(pattern))
		r.Raw = number
	case s.format == float32Format:
		number = scale.Float32(float32(number), 0)
	case s.format == fourQuadrantFormat:
		if number = scale.Float32(float32(number), 0); math.Abs(number) > 1 {
			number = math.Round((math.Copysign(2, number)-number)*1e7) / 1e7
		}
	}
	isMissing := s.missing.text != "" && (pattern == s.missing.pattern || s.format.registers() == 1 && s.bits.width == 0 && r.Raw == s.missing.number)
	if s.format.isFloat() && !strings.HasPrefix(s.missing.text, "0x") {
		isMissing = isMissing || s.missing.matches(r.Raw)
	}
	if !fits || isMissing || exponent < -maxExponent || exponent > maxExponent {
		number = math.NaN()
	}
	s.finish(r, number, exponent)
}

// unpack returns the number in a pattern, and whether the format can hold that pattern.
func (s *spec) unpack(pattern uint64) (number float64, fits bool) {
	switch s.format {
	case float32Format:
		return float64(math.Float32frombits(uint32(pattern))), true
	case float64Format:
		return math.Float64frombits(pattern), true
	case fourQuadrantFormat:
		number = float64(math.Float32frombits(uint32(pattern)))
		return number, math.Abs(number) <= 2
	case uint8Format:
		return float64(pattern), pattern <= math.MaxUint8
	case int8Format: // devices differ in whether they extend the sign
		return float64(int8(pattern)), pattern <= math.MaxUint8 || pattern >= 0xFF80
	case mod10kFormat:
		high, low := float64(int16(pattern>>16)), float64(int16(pattern))
		if low >= 0 && high < 0 && (low > 0 || high < -9999) { // an unsigned count's high word
			high += 1 << 16
		}
		return high*10_000 + low, math.Abs(low) < 10_000 && high*low >= 0
	}
	if unused := 64 - 16*s.format.registers(); formats[s.format].signed {
		return float64(int64(pattern<<unused) >> unused), true
	}
	return float64(pattern), true
}

// convert scales a reading that has a DNP3 or IEC point's number in Value.
func (s *spec) convert(r *meters.Reading, isDouble bool) {
	number := r.Value
	switch {
	case s.missing.matches(r.Raw), s.missing.matches(number):
		number = math.NaN()
	case s.bits.width > 0 && (number != math.Trunc(number) || math.Abs(number) >= 1<<32):
		number = math.NaN()
	case s.bits.width > 0:
		number = float64(s.bits.of(uint64(int64(number))))
	case isDouble && number != 1 && number != 2: // neither off nor on
		if r.Quality |= meters.Invalid; s.isState {
			number = math.NaN()
		}
	case isDouble && s.isState:
		number--
	}
	s.finish(r, number, 0)
}

func (s *spec) finish(r *meters.Reading, number float64, exponent int) {
	f := s.scale
	f.exponent += exponent
	switch counts := scale.Decimal(s.offset, -f.exponent); {
	case number != math.Trunc(number) && f != one: // 1234.567 kWh is 1234567 Wh, to the last digit
		r.Value = scale.Float64(number, f.exponent)*f.num/f.den + s.offset
	case counts == math.Trunc(counts): // so that the sum rounds once
		r.Value = scale.Decimal(number*f.num/f.den+counts, f.exponent)
	default:
		r.Value = f.times(number) + s.offset
	}
	if math.IsNaN(r.Value) || math.IsInf(r.Value, 0) {
		r.Value, r.Quality = math.NaN(), r.Quality|meters.Invalid
	}
}
