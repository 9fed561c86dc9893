// Package scale turns a meter's numbers into the nearest float64 to their
// decimal meaning: 2301 tenths is 230.1, not 230.10000000000002.
package scale

import (
	"bytes"
	"math"
	"strconv"
)

// Decimal returns count × 10^exponent. Dividing by an exact power of ten rounds
// once, where multiplying by 0.1 would round twice.
func Decimal(count float64, exponent int) float64 {
	if exponent < 0 {
		return count / math.Pow10(-exponent)
	}
	return count * math.Pow10(exponent)
}

// Float32 returns x × 10^exponent, taking x as the shortest decimal that
// identifies it: 230.1, not 230.10000610351562.
func Float32(x float32, exponent int) float64 {
	if x == 0 || math.IsNaN(float64(x)) || math.IsInf(float64(x), 0) {
		return float64(x)
	}
	var buf [24]byte
	text := strconv.AppendFloat(buf[:0], math.Abs(float64(x)), 'e', -1, 32) // d.ddde±dd
	mantissa, suffix := text[:len(text)-4], text[len(text)-3:]
	count, digits := 0.0, 0
	for _, c := range mantissa {
		if c != '.' {
			count, digits = count*10+float64(c-'0'), digits+1
		}
	}
	power := int(suffix[1]-'0')*10 + int(suffix[2]-'0')
	if suffix[0] == '-' {
		power = -power
	}
	return math.Copysign(Decimal(count, power-(digits-1)+exponent), float64(x))
}

// Float64 is [Float32] for a float64.
func Float64(x float64, exponent int) float64 {
	if exponent == 0 || math.IsNaN(x) || math.IsInf(x, 0) {
		return x
	}
	var buf [40]byte
	text := strconv.AppendFloat(buf[:0], x, 'e', -1, 64)
	e := bytes.IndexByte(text, 'e')
	power, _ := strconv.Atoi(string(text[e+1:]))
	x, _ = strconv.ParseFloat(string(strconv.AppendInt(text[:e+1], int64(power+exponent), 10)), 64) // too large is ±Inf
	return x
}
