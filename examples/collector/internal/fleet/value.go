package fleet

import (
	"cmp"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // zones work on machines without a zone database
	"unicode"

	"go.yaml.in/yaml/v4"
	"golang.org/x/text/unicode/norm"

	"github.com/gridpoll/gridpoll/meters"
)

const (
	maxName     = 128 // bytes
	maxDuration = 24 * time.Hour
)

// text returns a scalar as it was typed, so that YAML's guesses at types play no
// part: the name "no" is no boolean, and the address 010 is not octal. It
// returns "" after reporting a problem.
func (p *parser) text(v pair) string {
	text := strings.TrimSpace(v.value.Value)
	switch {
	case v.value.Kind != yaml.ScalarNode:
		p.fail(v.line, "%s takes a single value", v.key)
	case isEmpty(v.value) || text == "":
		p.fail(v.line, "%s has no value", v.key)
	default:
		return text
	}
	return ""
}

// scalar converts a value. If that fails, it reports what was expected.
func scalar[T any](p *parser, v pair, expected string, convert func(string) (T, bool)) (value T) {
	if text := p.text(v); text != "" {
		var ok bool
		if value, ok = convert(text); !ok {
			p.fail(v.line, "%s: %.60q is not %s", v.key, text, expected)
		}
	}
	return value
}

// name composes accents, so that an editor cannot change a meter's series and
// subjects unseen.
func (p *parser) name(v pair) string {
	return scalar(p, v, "a name of up to 128 bytes on one line", func(text string) (string, bool) {
		text = norm.NFC.String(text)
		return text, len(text) <= maxName && !strings.ContainsFunc(text, unicode.IsControl)
	})
}

// relative returns a path that starts at the fleet file, unless it is absolute.
func (p *parser) relative(v pair) string {
	path := p.text(v)
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(p.dir, path)
}

// parseNumber reads decimal, or hexadecimal after 0x.
func parseNumber(text string) (uint64, error) {
	if hex, ok := strings.CutPrefix(strings.ToLower(text), "0x"); ok {
		return strconv.ParseUint(hex, 16, 32)
	}
	return strconv.ParseUint(text, 10, 32)
}

func (p *parser) number(v pair, most uint16) uint16 {
	return scalar(p, v, "a whole number from 0 to "+strconv.Itoa(int(most)), func(text string) (uint16, bool) {
		n, err := parseNumber(text)
		return uint16(n), err == nil && n <= uint64(most)
	})
}

func (p *parser) duration(v pair, least time.Duration) time.Duration {
	return scalar(p, v, "a time from "+least.String()+" to 24h with its unit, such as 500ms, 10s or 15m", func(text string) (time.Duration, bool) {
		d, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
		return d, err == nil && least <= d && d <= maxDuration
	})
}

// amount reads a number above zero with its unit, which may have the prefix k, M or G.
func (p *parser) amount(v pair, unit, example string) float64 {
	return scalar(p, v, "a number above zero with its unit, such as "+example, func(text string) (float64, bool) {
		text, ok := strings.CutSuffix(strings.ReplaceAll(text, " ", ""), unit)
		factor := 1.0
		for i, prefix := range []string{"k", "M", "G"} {
			if number, has := strings.CutSuffix(text, prefix); has {
				text, factor = number, math.Pow10(3*(i+1))
				break
			}
		}
		x, positive := parsePositive(text)
		return x * factor, ok && positive && !math.IsInf(x*factor, 0)
	})
}

var switches = map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}

func (p *parser) flag(v pair) bool { return oneOf(p, v, "true or false", switches) }

// oneOf looks up a word in any letter case.
func oneOf[T any](p *parser, v pair, expected string, words map[string]T) T {
	return scalar(p, v, expected, func(text string) (value T, ok bool) {
		value, ok = words[strings.ToLower(text)]
		return value, ok
	})
}

func (p *parser) zone(v pair) *time.Location {
	return scalar(p, v, "a time zone such as Europe/Berlin or UTC", func(text string) (*time.Location, bool) {
		zone := cmp.Or(p.shared.zones[text], p.before.zones[text])
		if zone == nil {
			zone, _ = time.LoadLocation(text)
		}
		p.shared.zones[text] = zone
		return zone, zone != nil
	})
}

// password never quotes its value.
func (p *parser) password(v pair) meters.Password {
	if strings.HasPrefix(p.text(v), "${") {
		p.fail(v.line, "password is taken literally: name a variable with password_env")
	}
	return meters.Password(v.value.Value)
}

func (p *parser) passwordFromEnv(v pair) meters.Password {
	return scalar(p, v, "set in the environment", func(name string) (meters.Password, bool) {
		password := os.Getenv(name)
		return meters.Password(password), password != ""
	})
}
