package pointlist

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/gridpoll/gridpoll/meters"
)

const (
	maxChecks = 8
	maxText   = 64 // characters of an identity
)

// check is one "identify" setting: a place, and what the right device has there.
type check struct {
	spec     spec // for the numbers
	optional bool // a device that does not answer it passes
	inverted bool // the values are those of other devices
	ranges   [][2]rawValue
	texts    []string // that the registers may begin with
}

func (c *check) String() string {
	key := keyIdentify
	if c.optional {
		key = keyIdentifyIf
	}
	return setting{key: key, value: c.condition()}.String()
}

func (c *check) condition() string {
	values := slices.Clone(c.texts)
	for _, r := range c.ranges {
		if r[0] == r[1] {
			values = append(values, r[0].text)
		} else {
			values = append(values, r[0].text+"-"+r[1].text)
		}
	}
	sign := " = "
	if c.inverted {
		sign = " != "
	}
	return c.spec.address.String() + sign + strings.Join(values, ", ")
}

// size is how many registers or points the check reads.
func (c *check) size() int {
	size := c.spec.span().Count
	for _, text := range c.texts {
		size = max(size, (len(text)+1)/2)
	}
	return size
}

func (b *builder) addChecks() {
	for _, s := range b.settings.identify[:min(len(b.settings.identify), maxChecks)] {
		place, values, ok := strings.Cut(s.value, "=")
		if !ok {
			continue // reported with the setting
		}
		c := check{optional: s.key == keyIdentifyIf}
		b.line = s.line
		place, c.inverted = strings.CutSuffix(place, "!")
		if f := b.parseCheck(&c, strings.TrimSpace(place), values); f != nil {
			f.text = "the setting " + quote(s.String()) + ": " + f.text
			b.problems.addFault(s.line, f)
		}
		b.list.checks = append(b.list.checks, c)
	}
}

func (b *builder) parseCheck(c *check, place, values string) *fault {
	at, f := b.locate(place, b.headerTable)
	switch {
	case f != nil:
		return f
	case at.table == relayBlocks || at.registers != 0 || at.firstBit != absent || at.table.family() != cmp.Or(b.list.family, at.table.family()):
		return bad("the address must be one that this list's protocol can read")
	}
	c.spec = spec{address: at.address, scale: one}
	if at.table.holdsRegisters() {
		c.spec.format = uint16Format
	}
	for i := range b.entries { // a row at that address says how wide the number is
		if s := &b.entries[i].Spec; s.address == at.address && s.bits.width == 0 {
			c.spec.format, c.spec.order = s.format, s.order
		}
	}
	for value := range strings.SplitSeq(values, ",") {
		if f := c.accept(strings.Trim(value, `"' `)); f != nil {
			return f
		}
	}
	if at.number+c.size()-1 > families[at.table.family()].last {
		return bad("the text runs past the last register")
	}
	return nil
}

// accept adds a number, a range of numbers, or a text.
func (c *check) accept(value string) *fault {
	if value == "" {
		return bad("a value is empty")
	}
	if unicode.IsLetter(rune(value[0])) {
		if !c.spec.table.holdsRegisters() || len(value) > maxText {
			return bad("a text is for Modbus registers, and has at most %d characters", maxText)
		}
		c.texts = append(c.texts, value)
		return nil
	}
	from, to, isRange := cutRange(value)
	if !isRange || from == "" {
		from, to = value, value
	}
	first, f := c.spec.parseRaw(from, '.')
	last, lastFault := c.spec.parseRaw(to, '.')
	c.ranges = append(c.ranges, [2]rawValue{first, last})
	return cmp.Or(f, lastFault)
}

// finding is what a device has at a check's address.
type finding struct {
	answered  bool
	registers []byte  // if they are registers
	number    float64 // otherwise
}

func (c *check) passes(f finding) bool {
	if !f.answered {
		return c.optional
	}
	return c.matches(f) != c.inverted
}

// names reports whether a finding that has passed says which device it is. All
// zeros and all ones are what a device with no code may answer.
func (c *check) names(f finding) bool {
	isBlank := f.number == 0 && (len(bytes.Trim(f.registers, "\x00")) == 0 || bytes.Count(f.registers, []byte{0xFF}) == len(f.registers))
	return f.answered && !c.inverted && !(c.optional && isBlank)
}

func (c *check) matches(f finding) bool {
	return slices.ContainsFunc(c.texts, func(text string) bool {
		return bytes.EqualFold(f.registers[:len(text)], []byte(text))
	}) || slices.ContainsFunc(c.ranges, func(r [2]rawValue) bool {
		if f.registers == nil {
			return r[0].number <= f.number && f.number <= r[1].number
		}
		pattern := c.spec.pattern(f.registers)
		return r[0].pattern <= pattern && pattern <= r[1].pattern
	})
}

func (c *check) describe(f finding) string {
	place := c.spec.address.String()
	switch {
	case !f.answered:
		return "a device that does not have " + place
	case f.registers == nil:
		return place + " = " + formatNumber(f.number)
	case len(c.texts) > 0:
		return place + " = " + quote(string(f.registers))
	}
	number, _ := c.spec.unpack(c.spec.pattern(f.registers))
	return fmt.Sprintf("%s = %s (0x%04X)", place, formatNumber(number), c.spec.pattern(f.registers))
}

// recognised is whether a device has said that it is the list's, beyond not denying it.
type recognised bool

// identify runs the list's checks.
func (m *source) identify(ctx context.Context) (known recognised, err error) {
	for i := range m.list.checks {
		c := &m.list.checks[i]
		found, err := m.device.inspect(ctx, c)
		if err != nil {
			return false, err
		}
		if !c.passes(found) {
			want := c.condition()
			if m.list.title != "" {
				want = bare(m.list.title) + " (" + want + ")"
			}
			return false, m.Wrap("identify", &meters.ModelError{Want: want, Got: c.describe(found)})
		}
		known = known || recognised(c.names(found))
	}
	return known, nil
}
