package pointlist

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

const (
	maxChecks = 8
	maxText   = 64 // characters of an identity
)

// check is one "identify" setting: a place, and what the right device has there.
type check struct {
	spec     spec // for the numbers
	optional bool // a device that does not answer it passes
	own      []code
	others   []code // written "not 5"; if there are any, only they fail
}

// code is a range of numbers, or a text that the registers begin with.
type code struct {
	first, last rawValue
	text        string
}

func (c code) String() string {
	if c.first != c.last {
		return c.first.text + "-" + c.last.text
	}
	return c.text + c.first.text
}

func (c *check) String() string {
	key := keyIdentify
	if c.optional {
		key = keyIdentifyIf
	}
	return setting{key: key, value: c.condition()}.String()
}

func (c *check) condition() string {
	var values []string
	for _, code := range c.own {
		values = append(values, code.String())
	}
	for _, code := range c.others {
		values = append(values, "not "+code.String())
	}
	return c.spec.String() + " = " + strings.Join(values, ", ")
}

// textSize is how many registers the longest text takes.
func (c *check) textSize() (size int) {
	for _, code := range slices.Concat(c.own, c.others) {
		size = max(size, (len(code.text)+1)/2)
	}
	return size
}

// size is how many registers or points the check reads.
func (c *check) size() int { return max(c.spec.span().Count, c.textSize()) }

func (b *builder) addChecks() {
	for _, s := range b.settings.identify[:min(len(b.settings.identify), maxChecks)] {
		place, values, ok := strings.Cut(s.value, "=")
		if !ok {
			continue // reported with the setting
		}
		c := check{optional: s.key == keyIdentifyIf}
		b.line = s.line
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
		codes := &c.own
		if value = strings.TrimSpace(value); len(value) > 4 && strings.EqualFold(value[:4], "not ") {
			codes, value = &c.others, value[4:]
		}
		code, f := c.parseCode(strings.Trim(value, `"' `))
		if f != nil {
			return f
		}
		*codes = append(*codes, code)
	}
	if at.number+c.size()-1 > families[at.table.family()].last {
		return bad("the text runs past the last register")
	}
	return nil
}

func (c *check) parseCode(value string) (code, *fault) {
	if value == "" {
		return code{}, bad("a value is empty")
	}
	if unicode.IsLetter(rune(value[0])) {
		if !c.spec.table.holdsRegisters() || len(value) > maxText || strings.ContainsFunc(value, unicode.IsControl) {
			return code{}, bad("a text is for Modbus registers, and has at most %d plain characters", maxText)
		}
		return code{text: value}, nil
	}
	from, to, isRange := cutRange(value)
	if !isRange || from == "" {
		from, to = value, value
	}
	first, f := c.spec.parseRaw(from, '.')
	last, lastFault := c.spec.parseRaw(to, '.')
	return code{first: first, last: last}, cmp.Or(f, lastFault)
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
	return !c.isAmong(c.others, f) && (len(c.others) > 0 || c.isAmong(c.own, f))
}

// names reports whether a finding that has passed says which device it is. All
// zeros and all ones are what a device with no code may answer.
func (c *check) names(f finding) bool {
	isBlank := f.number == 0 && (len(bytes.Trim(f.registers, "\x00")) == 0 || bytes.Count(f.registers, []byte{0xFF}) == len(f.registers))
	return f.answered && c.isAmong(c.own, f) && (!c.optional || !isBlank)
}

func (c *check) isAmong(codes []code, f finding) bool {
	return slices.ContainsFunc(codes, func(code code) bool {
		switch {
		case code.text != "":
			return bytes.EqualFold(f.registers[:len(code.text)], []byte(code.text))
		case f.registers == nil:
			return code.first.number <= f.number && f.number <= code.last.number
		}
		pattern := c.spec.pattern(f.registers)
		return code.first.pattern <= pattern && pattern <= code.last.pattern
	})
}

func (c *check) describe(f finding) string {
	place := c.spec.String()
	switch {
	case !f.answered:
		return "a device that does not have " + place
	case f.registers == nil:
		return place + " = " + formatNumber(f.number)
	case c.textSize() > 0:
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

var errUnproven = errors.New("a reply that may be another request's proves nothing here")

// checkModel is identify before a control. A late reply could pass a check that only
// rules devices out, or one check for another.
func (m *source) checkModel(ctx context.Context) error {
	known, err := m.identify(ctx)
	if err == nil && line.HasteOf(ctx).Doubted() && (!bool(known) || len(m.list.checks) > 1) {
		return errUnproven
	}
	return err
}

// inspector makes identity checks by an ordinary poll of one point.
type inspector struct {
	idle sync.Map // of *check to the reader.Poll that nobody is running
}

func (i *inspector) inspect(ctx context.Context, d device, c *check) (finding, error) {
	kept, _ := i.idle.LoadAndDelete(c)
	poll, ok := kept.(reader.Poll)
	if !ok {
		poll = d.prepare([]reader.Wanted[spec]{{Entry: &entry{Spec: c.spec}}})
	}
	defer i.idle.Store(c, poll)
	readings := []meters.Reading{{Quality: meters.Missing}}
	err := poll(ctx, readings)
	return finding{answered: readings[0].Quality != meters.Missing, number: readings[0].Value}, err
}
