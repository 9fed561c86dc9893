package pointlist

import (
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/meters/internal/scale"
)

// factor is num / den × 10^exponent. Kept apart, the three round once: 2301 × 0.1
// is 230.1, not 230.10000000000002.
type factor struct {
	num, den float64
	exponent int
}

var one = factor{1, 1, 0}

func (f factor) times(x float64) float64 { return scale.Decimal(x*f.num/f.den, f.exponent) }
func (f factor) inverse() factor         { return factor{f.den, f.num, -f.exponent} }
func (f factor) by(g factor) factor {
	return factor{f.num * g.num, f.den * g.den, f.exponent + g.exponent}
}

func (f factor) isWhole() bool { return f.times(1) == math.Trunc(f.times(1)) }

func (f factor) isUsable() bool {
	size := math.Abs(f.times(1))
	return size >= 1e-30 && size <= 1e30
}

// factorOf takes x as the shortest decimal that identifies it.
func factorOf(x float64) factor {
	if x == 0 || math.IsNaN(x) || math.IsInf(x, 0) {
		return factor{x, 1, 0}
	}
	mantissa, power, _ := strings.Cut(strconv.FormatFloat(x, 'e', -1, 64), "e")
	whole, fraction, _ := strings.Cut(mantissa, ".")
	num, _ := strconv.ParseFloat(whole+fraction, 64)
	exponent, _ := strconv.Atoi(power)
	if len(fraction) >= 15 { // more digits than a float64 can multiply without loss
		return factor{x, 1, 0}
	}
	return factor{num, 1, exponent - len(fraction)}
}

// formatScale writes a scale so that it reads back the same.
func formatScale(x float64) string {
	text := formatNumber(x)
	if divisor := math.Round(1 / x); len(text) > 12 && math.Abs(1/x-divisor) < 1e-9 && math.Abs(divisor) > 1 {
		return "1/" + formatNumber(divisor)
	}
	return text
}

func formatNumber(x float64) string {
	format := byte('f')
	if size := math.Abs(x); size != 0 && (size < 1e-9 || size >= 1e15) {
		format = 'e'
	}
	return strconv.FormatFloat(x, format, -1, 64)
}

var (
	plainNumber = regexp.MustCompile(`^[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?$`)
	// The mark in "1,000" may set off the thousands or the decimals.
	groupedNumber = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([.,]\d{3})+$`)
	superscripts  = strings.NewReplacer("¹", "1", "²", "2", "³", "3", "⁴", "4", "⁵", "5", "⁶", "6")
	decimalInCell = regexp.MustCompile(`\d*[.,][\d.,]*\d`)
)

// markShown returns the decimal mark that a cell shows beyond doubt, or zero.
func markShown(cell string) byte {
	if !strings.ContainsAny(cell, ".,") {
		return 0
	}
	number := decimalInCell.FindString(cell)
	if !plainNumber.MatchString(number) || groupedNumber.MatchString(number) {
		return 0
	}
	return number[strings.IndexAny(number, ".,")]
}

// parseNumber reads a decimal number. mark is the file's decimal mark, or zero if
// that is not known.
func parseNumber(cell string, mark byte) (float64, *fault) {
	text := strings.Replace(strings.TrimSpace(cell), "−", "-", 1)
	if groupedNumber.MatchString(text) {
		used := text[len(text)-4]
		switch {
		case mark == 0:
			return 0, doubt(`set "decimal mark" to point or comma`, "the mark in %s may set off thousands or decimals", quote(cell))
		case mark != used:
			text = strings.ReplaceAll(text, string(rune(used)), "")
		}
	}
	x, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	if err != nil || !plainNumber.MatchString(text) {
		return 0, bad("%s is not a number", quote(cell))
	}
	return x, nil
}

// parseFactor reads "0.1", "1/10", "/10", "1e-1", "10^-1", "x0.1", "FIX1" or "scale(0.1)".
func parseFactor(cell string, mark byte) (factor, *fault) {
	text := strings.ToLower(cell)
	if inner, ok := strings.CutPrefix(text, "scale("); ok {
		text = strings.TrimSuffix(inner, ")")
	}
	if power, ok := strings.CutPrefix(text, "10⁻"); ok {
		text = "10^-" + superscripts.Replace(power)
	}
	text = strings.TrimLeft(strings.Replace(text, "÷", "/", 1), "x×* ")
	if power, ok := strings.CutPrefix(text, "10^"); ok {
		text = "1e" + strings.Trim(power, "()")
	}
	if places, ok := strings.CutPrefix(text, "fix"); ok && allDigits(places) {
		text = "1e-" + places
	}
	above, below, isFraction := strings.Cut(text, "/")
	if !isFraction {
		below = "1"
	} else if above == "" {
		above = "1"
	}
	var parts [2]factor
	for i, part := range [...]string{above, below} {
		x, f := parseNumber(part, mark)
		if f != nil && f.severity == inDoubt {
			return one, f
		} else if f != nil {
			return one, bad(`the scale %s is not a number, such as 0.1, 1/10 or 1e-1`, quote(cell))
		}
		parts[i] = factorOf(x)
	}
	result := parts[0].by(parts[1].inverse())
	if !result.isUsable() {
		return one, bad("the scale %s is zero, or outside 1e-30 to 1e30", quote(cell))
	}
	return result, nil
}
