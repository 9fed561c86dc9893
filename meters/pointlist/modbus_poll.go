package pointlist

import (
	"context"
	"encoding/binary"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/fetch"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

// modbusPoll reads a fixed list of rows.
//
// A value and its power of ten must be of one moment. They are read in one request
// where the device allows. Otherwise the row is "apart": its power is read before
// and after it, and must be the same both times.
type modbusPoll struct {
	device          *modbusDevice
	together, apart []reader.Wanted[spec] // sorted

	readTogether, readApart, readPowers *fetch.Fetcher

	// The state of one run.
	readings []meters.Reading
	buffer   []byte
	powers   map[address]int
}

// Rows that are apart are read again this often if their powers have changed.
const maxPowerChanges = 3

// whole returns the span of a value with its power of ten, if one request can read it.
func (s *spec) whole(rules plan.Rules) (span plan.Span, ok bool) {
	span = s.span()
	if s.exponent.table == noTable {
		return span, true
	}
	start, end := min(span.Start, s.exponent.number), max(span.End(), s.exponent.number+1)
	span.Start, span.Count = start, end-start
	return span, s.exponent.table == s.table && rules.Allowed(span)
}

// divideRows sorts rows into those that are read with their powers and the others.
func divideRows(wanted []reader.Wanted[spec], rules plan.Rules) (together, apart []reader.Wanted[spec]) {
	for _, w := range sortedByPlace(wanted) {
		if _, ok := w.Spec.whole(rules); ok {
			together = append(together, w)
		} else {
			apart = append(apart, w)
		}
	}
	return together, apart
}

func spansOf(together, apart []reader.Wanted[spec], rules plan.Rules) (wholes, values, powers []plan.Span) {
	for _, w := range together {
		span, _ := w.Spec.whole(rules)
		wholes = append(wholes, span)
	}
	for _, w := range apart {
		values, powers = append(values, w.Spec.span()), append(powers, w.Spec.exponent.span(1))
	}
	return wholes, values, powers
}

func (l *List) modbusRequests(wanted []reader.Wanted[spec]) []string {
	rules := l.modbusRules()
	together, apart := divideRows(wanted, rules)
	wholes, values, powers := spansOf(together, apart, rules)
	return describe(slices.Concat(plan.Plan(wholes, rules), plan.Plan(powers, rules), plan.Plan(values, rules), plan.Plan(powers, rules)))
}

func (d *modbusDevice) prepare(wanted []reader.Wanted[spec]) reader.Poll {
	p := &modbusPoll{device: d}
	p.together, p.apart = divideRows(wanted, d.list.modbusRules())
	p.plan()
	takeTogether := fetch.Read(p.takeTogether)
	return func(ctx context.Context, readings []meters.Reading) error {
		p.readings = readings
		defer func() { p.readings = nil }()
		if err := p.readTogether.Run(ctx, takeTogether); err != nil && !p.isPartial(err) {
			return err
		}
		p.separate()
		return p.runApart(ctx)
	}
}

// isPartial reports whether a refusal of all rows that are read with their powers
// leaves others to try.
func (p *modbusPoll) isPartial(err error) bool {
	hasPower := func(w reader.Wanted[spec]) bool { return w.Spec.exponent.table != noTable }
	return errors.Is(err, gridpoll.ErrRefused) && (len(p.apart) > 0 || slices.ContainsFunc(p.together, hasPower))
}

func (p *modbusPoll) plan() {
	rules, witness := p.device.list.modbusRules(), &p.device.witness
	wholes, values, powers := spansOf(p.together, p.apart, rules)
	p.readTogether = fetch.New(wholes, rules, witness)
	if len(p.apart) > 0 {
		p.readApart, p.readPowers = fetch.New(values, rules, witness), fetch.New(powers, rules, witness)
	}
}

// separate moves apart the rows that could not be read with their powers, since a
// register between the two may be at fault.
func (p *modbusPoll) separate() {
	before := len(p.apart)
	p.together = slices.DeleteFunc(p.together, func(w reader.Wanted[spec]) bool {
		failed := w.Spec.exponent.table != noTable && p.readings[w.Slot].Quality == meters.Missing
		if failed {
			p.apart = append(p.apart, w)
		}
		return failed
	})
	if len(p.apart) > before {
		p.apart = sortedByPlace(p.apart)
		p.plan()
	}
}

// take reads a span, and decodes those of rows that lie in it.
func (p *modbusPoll) take(ctx context.Context, span plan.Span, rows []reader.Wanted[spec], power func(*spec) (int, bool)) (outcome fetch.Outcome, err error) {
	if p.buffer, outcome, err = p.device.read(ctx, p.buffer[:0], span); err != nil {
		return outcome, err
	}
	now := time.Now()
	for _, w := range within(rows, address{tableOf(span), span.Start}, span.Count) {
		s, r, at := &w.Spec, &p.readings[w.Slot], w.Spec.number-span.Start
		if !s.table.holdsRegisters() {
			r.Raw, r.Quality, r.Time = float64(p.buffer[at]), meters.Good, now
			r.Value = r.Raw
			s.convert(r, false)
		} else if exponent, ok := power(s); ok && span.Holds(s.span()) {
			s.decode(r, p.buffer[2*at:], exponent)
			r.Time = now
		}
	}
	return outcome, nil
}

func (p *modbusPoll) powerAt(span plan.Span, register int) int {
	return int(int16(binary.BigEndian.Uint16(p.buffer[2*(register-span.Start):])))
}

func (p *modbusPoll) takeTogether(ctx context.Context, request plan.Request) (fetch.Outcome, error) {
	span := request[0]
	return p.take(ctx, span, p.together, func(s *spec) (int, bool) {
		if s.exponent.table == noTable {
			return 0, true
		}
		if !span.Holds(s.exponent.span(1)) {
			return 0, false
		}
		return s.swapped(p.powerAt(span, s.exponent.number)), true
	})
}

func (p *modbusPoll) runApart(ctx context.Context) error {
	if len(p.apart) == 0 {
		return nil
	}
	if err := p.runPowers(ctx); err != nil {
		return err
	}
	var before map[address]int
	for range maxPowerChanges {
		before = p.powers
		err := p.readApart.Run(ctx, func(ctx context.Context, request plan.Request) (fetch.Outcome, error) {
			return p.take(ctx, request[0], p.apart, func(s *spec) (int, bool) {
				exponent, ok := before[s.exponent]
				return s.swapped(exponent), ok
			})
		})
		if err = p.unlessOthersRead(err); err == nil {
			err = p.runPowers(ctx)
		}
		if err != nil || maps.Equal(before, p.powers) {
			return err
		}
		for _, w := range p.apart {
			if after, ok := p.powers[w.Spec.exponent]; !ok || after != before[w.Spec.exponent] {
				p.readings[w.Slot].Value, p.readings[w.Slot].Quality = math.NaN(), meters.Invalid
			}
		}
	}
	return nil
}

// unlessOthersRead drops a refusal of a whole group of values, if the poll has others.
func (p *modbusPoll) unlessOthersRead(err error) error {
	wasRead := func(r meters.Reading) bool { return r.Quality == meters.Good }
	if errors.Is(err, gridpoll.ErrRefused) && slices.ContainsFunc(p.readings, wasRead) {
		return nil
	}
	return err
}

func (p *modbusPoll) runPowers(ctx context.Context) error {
	p.powers = map[address]int{}
	return p.unlessOthersRead(p.readPowers.Run(ctx, func(ctx context.Context, request plan.Request) (fetch.Outcome, error) {
		span := request[0]
		outcome, err := p.take(ctx, span, nil, nil)
		for _, w := range p.apart {
			if at := w.Spec.exponent; err == nil && span.Holds(at.span(1)) {
				p.powers[at] = p.powerAt(span, at.number)
			}
		}
		return outcome, err
	}))
}
