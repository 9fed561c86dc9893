package pointlist

import (
	"regexp"
	"strings"

	"github.com/gridpoll/gridpoll/meters"
)

// baseUnits take a prefix. The keys are folded and singular.
var baseUnits = map[string]meters.Unit{
	"v": meters.Volt, "volt": meters.Volt, "vac": meters.Volt, "vdc": meters.Volt, "vrm": meters.Volt,
	"a": meters.Ampere, "amp": meters.Ampere, "ampere": meters.Ampere, "arm": meters.Ampere,
	"w": meters.Watt, "watt": meters.Watt,
	"var": meters.Var,
	"va":  meters.VoltAmpere, "voltamp": meters.VoltAmpere, "voltampere": meters.VoltAmpere,
	"wh": meters.WattHour, "whr": meters.WattHour, "watthour": meters.WattHour,
	"varh": meters.VarHour, "varhr": meters.VarHour, "varhour": meters.VarHour,
	"vah": meters.VoltAmpereHour, "vahr": meters.VoltAmpereHour,
	"hz": meters.Hertz, "hertz": meters.Hertz,
}

var otherUnits = map[string]meters.Unit{
	"°c": meters.Celsius, "ºc": meters.Celsius, "℃": meters.Celsius, "degc": meters.Celsius, "celsius": meters.Celsius,
	"deg": meters.Degree, "degree": meters.Degree, "degrees": meters.Degree, "º": meters.Degree,
	"percent": meters.Percent, "pct": meters.Percent,
}

var (
	unitPrefixes = []struct {
		prefix   string
		exponent int
	}{{"", 0}, {"kilo", 3}, {"mega", 6}, {"giga", 9}, {"milli", -3}, {"k", 3}, {"m", 6}, {"g", 9}}

	unitSpaces = strings.NewReplacer(" ", "", "·", "", "⋅", "", "-", "", ".", "", "_", "")
	// "0.1V", "x10 W", "1/10 °C"
	factorThenUnit = regexp.MustCompile(`^(?:[x×*] ?)?(10\^-?\d+|(?:\d*[.,])?\d+(?:[eE]-?\d+)?(?:/\d+)?) *(?:[*×] *|x +)?(.*)$`)
	// "V/10", "W x 10", "V (0.1)"
	unitThenFactor = regexp.MustCompile(`^(\D*?) *([/*x×( ]) *[x×*]?(\d[\d.,]*)\)?$`)
)

// parseUnit returns the base unit that a cell stands for, the power of ten of its
// prefix, and the factor that is written in it, as in "0.1kWh".
func parseUnit(cell string, mark byte) (unit meters.Unit, exponent int, written factor, f *fault) {
	if n := len(cell); n > 2 && (cell[0] == '[' && cell[n-1] == ']' || cell[0] == '(' && cell[n-1] == ')') {
		cell = strings.Trim(cell, "[]() ")
	}
	text, written := cell, one
	if strings.ContainsAny(cell, "0123456789") {
		if text, written, f = cutFactor(cell, mark); f != nil {
			return "", 0, one, f
		}
	}
	unit, exponent, f = baseUnit(text)
	return unit, exponent, written, f
}

func cutFactor(cell string, mark byte) (unit string, written factor, f *fault) {
	if m := factorThenUnit.FindStringSubmatch(cell); m != nil {
		rest := m[2]
		switch {
		case rest != "" && strings.ContainsAny(rest[:1], "/-~.:="): // "1/min", "4-20mA"
			return cell, one, nil
		case strings.ContainsAny(rest, "01456789"): // 2 and 3 may be powers, as in m3
			return "", one, bad("the unit %s has more than one number in it", quote(cell))
		}
		written, f = parseFactor(m[1], mark)
		if f == nil && rest == "" && written.times(1) > 1 || f == nil && !isDigit(cell[0]) && written.times(1) > 1 {
			f = bad(`the unit %s does not say whether to multiply or divide; write it as "10 W" or "0.1 W"`, quote(cell))
		}
		return rest, written, f
	}
	if m := unitThenFactor.FindStringSubmatch(cell); m != nil {
		if written, f = parseFactor(m[3], mark); f != nil {
			return "", one, f
		}
		switch size := written.times(1); {
		case m[2] == "/" && size >= 1:
			return m[1], written.inverse(), nil
		case m[2] != "/" && size <= 1:
			return m[1], written, nil
		}
		return "", one, bad(`the unit %s does not say whether to multiply or divide; write it as "10 W" or "0.1 W"`, quote(cell))
	}
	return cell, one, nil
}

func baseUnit(text string) (meters.Unit, int, *fault) {
	if isBlank(text) {
		return meters.NoUnit, 0, nil
	}
	word := unitSpaces.Replace(strings.ToLower(text))
	if unit, ok := otherUnits[word]; ok {
		return unit, 0, nil
	}
	for _, p := range unitPrefixes {
		rest, hasPrefix := strings.CutPrefix(word, p.prefix)
		unit, known := baseUnits[rest]
		if !known && len(rest) > 3 { // "Ws" and "VAs" are not plurals
			unit, known = baseUnits[strings.TrimSuffix(rest, "s")]
		}
		switch {
		case !hasPrefix || !known:
		case p.prefix != "m":
			return unit, p.exponent, nil
		default:
			return milliOrMega(text, unit)
		}
	}
	return meters.Unit(oneLine(text)), 0, nil
}

// milliOrMega goes by the letter's case, unless the whole word may have lost it.
func milliOrMega(text string, unit meters.Unit) (meters.Unit, int, *fault) {
	isSmall := unit == meters.Volt || unit == meters.Ampere
	switch {
	case text[0] == 'm' && (isSmall || text != strings.ToLower(text)):
		return unit, -3, nil
	case text[0] == 'M' && !isSmall:
		return unit, 6, nil
	}
	return "", 0, bad(`the unit %s may be milli or mega; write "milli%s" or "mega%[2]s"`, quote(text), unit)
}

// measures gives the unit of each measure in docs/reference/quantities.md.
var measures = map[string]meters.Unit{
	"voltage": meters.Volt, "current": meters.Ampere, "frequency": meters.Hertz,
	"power.active": meters.Watt, "power.reactive": meters.Var, "power.apparent": meters.VoltAmpere,
	"energy.active": meters.WattHour, "energy.reactive": meters.VarHour, "energy.apparent": meters.VoltAmpereHour,
	"powerfactor": meters.NoUnit, "kfactor": meters.NoUnit, "crestfactor": meters.NoUnit, "thdf": meters.NoUnit,
	"thd.voltage": meters.Percent, "thd.current": meters.Percent, "tdd.current": meters.Percent,
	"tid.voltage": meters.Percent, "tid.current": meters.Percent,
	"harmonic.voltage": meters.Percent, "harmonic.current": meters.Percent,
	"unbalance.voltage": meters.Percent, "unbalance.current": meters.Percent, "disturbance.voltage": meters.Percent,
	"temperature.internal": meters.Celsius, "temperature.ambient": meters.Celsius, "temperature.heatsink": meters.Celsius,
	"temperature.transformer": meters.Celsius, "temperature.switch": meters.Celsius, "temperature.other": meters.Celsius,
}

var (
	qualifiers = regexp.MustCompile(`^` +
		`(\.(l[123]n|l12|l23|l31|l[1-4](\.(import|export))?|n|aux|dc|total|import|export|net|q[1-4]|((ln|ll)\.)?(avg|low|high)))?(\.h\d\d)?` +
		`(\.(fundamental|angle|phasor|lag|lead|abs|atmaxdemand|extended|transient|uncompensated|loss\.(iron|copper)|tariff[1-8]|last24h))*` +
		`(\.(cycle|frozen|demand(\.(block|thermal|accumulated|predicted))?))?(\.(min|max))?$`)
	stateNames = regexp.MustCompile(`^(relay|input|setpoint)\.[1-9]\d{0,4}$`)
)

// standardUnit returns the unit of a name in our grammar. resembles is also true
// for a name that only begins like one.
func standardUnit(name string) (unit meters.Unit, isOurs, resembles bool) {
	if !strings.Contains(name, ".") {
		return meters.Hertz, name == string(meters.Frequency), false
	}
	if stateNames.MatchString(name) {
		return meters.NoUnit, true, true
	}
	for end := range min(len(name), 24) + 1 {
		if unit, ok := measures[name[:end]]; ok && (end == len(name) || name[end] == '.') {
			if strings.Contains(name, ".angle") {
				unit = meters.Degree
			}
			return unit, qualifiers.MatchString(name[end:]), true
		}
	}
	return "", false, false
}
