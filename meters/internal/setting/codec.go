// Package setting ties the members of a setup struct to a meter's registers, so
// that one table serves for reading, checking and writing. It knows no protocol.
package setting

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/meters/internal/scale"
)

// Codec converts between a setting and the consecutive registers that hold it.
type Codec[T comparable] struct {
	Size int
	// Decode takes whatever the meter holds, also what Encode would refuse.
	Decode func(raw []int) T
	// Encode checks value and changes raw, which starts as the meter's present content.
	Encode func(value T, raw []int) error
}

// Checked returns c with a further check, which comes after its own.
func (c Codec[T]) Checked(check func(T) error) Codec[T] {
	encode := c.Encode
	c.Encode = func(value T, raw []int) error {
		if err := encode(value, raw); err != nil {
			return err
		}
		return check(value)
	}
	return c
}

// ReadOnly is codec for a setting that only the front panel can change.
func ReadOnly[T comparable](codec Codec[T]) Codec[T] {
	codec.Encode = func(T, []int) error { return errors.New("it cannot be changed remotely") }
	return codec
}

// Single is the codec of one register. Its encode reports whether it accepts the value.
func Single[T comparable](accepts string, decode func(int) T, encode func(T) (int, bool)) Codec[T] {
	return Codec[T]{
		Size:   1,
		Decode: func(raw []int) T { return decode(raw[0]) },
		Encode: func(value T, raw []int) error {
			var ok bool
			if raw[0], ok = encode(value); !ok {
				return fmt.Errorf("%v is not %s", value, accepts)
			}
			return nil
		},
	}
}

// Whole is a number, or an enumeration whose values are the meter's codes.
type Whole interface{ ~int | ~uint8 }

// Where is a whole number that ok accepts. A register that is too large for T
// reads as all ones, rather than as some other valid value.
func Where[T Whole](accepts string, ok func(T) bool) Codec[T] {
	decode := func(raw int) T {
		if int(T(raw)) != raw {
			return ^T(0)
		}
		return T(raw)
	}
	return Single(accepts, decode, func(n T) (int, bool) { return int(n), ok(n) })
}

// Between is a whole number from low to high.
func Between[T Whole](low, high T) Codec[T] {
	return Where(fmt.Sprintf("from %v to %v", low, high), func(n T) bool { return low <= n && n <= high })
}

// OneOf is one of the given whole numbers.
func OneOf[T Whole](values ...T) Codec[T] {
	return Where("one of "+Join(values), func(n T) bool { return slices.Contains(values, n) })
}

// Decimal is a number from low to high, held in steps of 10^exponent.
func Decimal(exponent int, low, high float64) Codec[float64] {
	return Single(fmt.Sprintf("from %.15g to %.15g in steps of %g", low, high, math.Pow10(exponent)),
		func(raw int) float64 { return scale.Decimal(float64(raw), exponent) },
		func(x float64) (int, bool) {
			steps := scale.Decimal(x, -exponent)
			whole := math.Round(steps)
			return int(whole), low <= x && x <= high && math.Abs(whole) <= math.MaxInt32 && math.Abs(steps-whole) < 1e-6
		})
}

// Duration is a time from low to high, held in steps of unit.
func Duration(unit, low, high time.Duration) Codec[time.Duration] {
	return Single(fmt.Sprintf("from %v to %v in steps of %v", low, high, unit),
		func(raw int) time.Duration { return time.Duration(raw) * unit },
		func(d time.Duration) (int, bool) { return int(d / unit), low <= d && d <= high && d%unit == 0 })
}

// Codes is one of the given values, held as its key. Any other key reads as the zero value.
func Codes[T comparable](codes map[int]T) Codec[T] {
	keys := slices.Sorted(maps.Keys(codes))
	values := make([]T, len(keys))
	for i, key := range keys {
		values[i] = codes[key]
	}
	return Single("one of "+Join(values),
		func(raw int) T { return codes[raw] },
		func(value T) (int, bool) {
			i := slices.Index(values, value)
			return keys[max(i, 0)], i >= 0
		})
}

// From is Codes for keys that count up from first.
func From[T comparable](first int, values ...T) Codec[T] {
	codes := make(map[int]T, len(values))
	for i, value := range values {
		codes[first+i] = value
	}
	return Codes(codes)
}

// Switch is 0 for off and 1 for on.
func Switch() Codec[bool] { return From(0, false, true) }

// Minutes is one of the given numbers of minutes, or 0 if that has a code.
func Minutes(codeOfZero int, minutes ...int) Codec[time.Duration] {
	codes := map[int]time.Duration{}
	for _, n := range minutes {
		codes[n] = time.Duration(n) * time.Minute
	}
	if codeOfZero != 0 {
		codes[codeOfZero] = 0
	}
	return Codes(codes)
}

// Bits puts a codec of one register in count bits of it, from bit first on.
func Bits[T comparable](first, count int, c Codec[T]) Codec[T] {
	mask := (1<<count - 1) << first
	return Codec[T]{
		Size:   1,
		Decode: func(raw []int) T { return c.Decode([]int{raw[0] & mask >> first}) },
		Encode: func(value T, raw []int) error {
			var part [1]int
			err := c.Encode(value, part[:])
			raw[0] = raw[0]&^mask | part[0]<<first&mask
			return err
		},
	}
}

// Join lists values for a message.
func Join[T any](values []T) string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = fmt.Sprint(value)
	}
	return strings.Join(texts, ", ")
}
