package page

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
	"github.com/gridpoll/gridpoll/meters"
)

// figure is a number as it is shown. The zero figure is no number.
type figure struct {
	Number, Unit string
	Flag         string // why it is not to be trusted
}

func (f figure) String() string { return strings.TrimSpace(f.Number + " " + f.Unit) }

// figureOf shows a live value. An energy register keeps all its digits.
func figureOf(v status.Value) figure {
	f := measure(v.Value, v.Unit)
	if isEnergy(v.Unit) && f.Number != "" {
		f = figure{Number: trimmed(v.Value/1000, 3), Unit: "k" + string(v.Unit)}
	}
	var flags []string
	if v.Quality != meters.Good {
		flags = append(flags, v.Quality.String())
	}
	if !v.Current && v.Quality&(absent|meters.Stale) == 0 {
		flags = append(flags, "stale")
	}
	f.Flag = strings.Join(flags, ", ")
	return f
}

func isEnergy(unit meters.Unit) bool {
	return unit == meters.WattHour || unit == meters.VarHour || unit == meters.VoltAmpereHour
}

// measure rounds an electrical value to four digits. Others may be counts or
// codes, whose last digit matters.
func measure(x float64, unit meters.Unit) figure {
	switch {
	case math.IsNaN(x) || math.IsInf(x, 0):
		return figure{}
	case unit == meters.Hertz:
		return figure{Number: fixed(x, 2), Unit: string(unit)}
	case unit == meters.Percent || unit == meters.Degree || unit == meters.Celsius:
		return figure{Number: fixed(x, 1), Unit: string(unit)}
	case !takesPrefix(unit) && math.Abs(x) < 0.1:
		return figure{Number: strconv.FormatFloat(x, 'g', 3, 64), Unit: string(unit)}
	case !takesPrefix(unit):
		return figure{Number: trimmed(x, 3), Unit: string(unit)}
	}
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'e', 3, 64), 64) // first, so that 999.96 W becomes 1 kW
	factor, prefixed := prefix(x, unit)
	decimals := 0
	for limit := 1000.0; x != 0 && decimals < 3 && math.Abs(x/factor) < limit; limit /= 10 {
		decimals++
	}
	if isEnergy(unit) { // many registers count whole kilowatt-hours
		return figure{Number: trimmed(x/factor, decimals), Unit: prefixed}
	}
	return figure{Number: fixed(x/factor, decimals), Unit: prefixed}
}

func takesPrefix(unit meters.Unit) bool {
	return isEnergy(unit) || unit == meters.Watt || unit == meters.Var || unit == meters.VoltAmpere || unit == meters.Volt || unit == meters.Ampere
}

// prefix returns the multiple of a unit that suits a value, and its size.
func prefix(x float64, unit meters.Unit) (factor float64, prefixed string) {
	factor, prefixed = 1, string(unit)
	for _, p := range "kMGT" {
		if math.Abs(x) < factor*1000 || unit == meters.Ampere && math.Abs(x) < 10_000 {
			break
		}
		factor, prefixed = factor*1000, string(p)+string(unit)
	}
	return factor, prefixed
}

// fixed writes a number with its thousands set apart by a space, which no
// country takes for a decimal mark.
func fixed(x float64, decimals int) string {
	if math.Abs(x) >= 1e18 {
		return strconv.FormatFloat(x, 'g', 4, 64)
	}
	digits := strconv.FormatFloat(math.Abs(x), 'f', decimals, 64)
	whole, _, _ := strings.Cut(digits, ".")
	for i := len(whole) - 3; i > 0 && len(whole) > 4; i -= 3 {
		digits = digits[:i] + "\u202f" + digits[i:]
	}
	if x < 0 && strings.Trim(digits, "0.") != "" {
		return "-" + digits
	}
	return digits
}

// trimmed is fixed with no zeros at the end of the fraction.
func trimmed(x float64, decimals int) string {
	text := fixed(x, decimals)
	if !strings.Contains(text, ".") || strings.Contains(text, "e") {
		return text
	}
	return strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
}

func count[N int | uint64](n N) string { return fixed(float64(n), 0) }

func size(bytes uint64) string {
	factor, unit := prefix(float64(bytes), "B")
	return trimmed(float64(bytes)/factor, 1) + " " + unit
}

func percent(part float64) string {
	if part > 0 && part < 0.01 {
		return "<1 %"
	}
	return fixed(part*100, 0) + " %"
}

// duration uses the largest unit of which there are two, or exactly one.
func duration(d time.Duration) string {
	for _, unit := range []struct {
		length time.Duration
		name   string
	}{{day, "d"}, {time.Hour, "h"}, {time.Minute, "min"}, {time.Second, "s"}} {
		if d >= 2*unit.length || d == unit.length {
			return fmt.Sprint(int64(d/unit.length), " ", unit.name)
		}
	}
	return fmt.Sprint(max(d.Milliseconds(), 1), " ms")
}

func ago(t time.Time) string {
	switch age := time.Since(t); {
	case t.IsZero():
		return "never"
	case age < 2*time.Second:
		return "just now"
	default:
		return duration(age) + " ago"
	}
}
