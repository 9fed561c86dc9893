package pqmii

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/steps"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// WriteSetpoints writes setpoints by name. It checks every value before it sends
// any, and refuses one that lies between two steps. Modbus only.
//
// Neighbours share a request. If any request but the first fails, the error
// matches gridpoll.ErrOutcomeUnknown and names what was written. The
// ports' settings go last, since the meter
// may answer no more after them. A new source of an analog output changes what its
// limits mean, so write them with it.
func (m *Meter) WriteSetpoints(ctx context.Context, values map[string]Value) error {
	const op = "write setpoints"
	changes, err := checkChanges(values)
	if err != nil {
		return m.invalid(op, "%w", err)
	}
	ctx, b, err := m.beginCommand(ctx, op)
	if err != nil {
		return err
	}
	for _, c := range changes {
		if c.Type != pqmiimap.AnalogLimit {
			continue
		}
		source, err := b.analogSource(ctx, c.Source, changes)
		if err != nil {
			return fail.NotSent(err)
		}
		if err := c.encode(source); err != nil {
			return m.invalid(op, "%w", err)
		}
	}
	runs := joinChanges(changes)
	return b.Change(ctx, func() error {
		return steps.Run("requests", runs, func(r writeRun) ([]string, error) { return steps.Whole(b.write(ctx, r.first, r.words...), r.names...) })
	})
}

// change is a value on its way to a setpoint.
type change struct {
	*pqmiimap.Setpoint
	value Value
	words []uint16
}

func (c *change) encode(source uint16) (err error) {
	if c.words, err = encodeSetpoint(c.Setpoint, c.value, source); err != nil {
		return fmt.Errorf("%s: %w", c.Name, err)
	}
	return nil
}

// checkChanges encodes all but the analog limits, which may depend on the meter.
func checkChanges(values map[string]Value) (changes []*change, err error) {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		c := &change{value: values[name]}
		if c.Setpoint, err = findSetpoint(name); err != nil {
			return nil, err
		}
		if c.Guarded != "" {
			return nil, fmt.Errorf("%s is not written by name: %s", name, c.Guarded)
		}
		if c.Type != pqmiimap.AnalogLimit {
			if err := c.encode(0); err != nil {
				return nil, err
			}
		}
		changes = append(changes, c)
	}
	return changes, nil
}

// analogSource returns what a source's register will hold after the changes.
func (b *bus) analogSource(ctx context.Context, register uint16, changes []*change) (uint16, error) {
	if i := slices.IndexFunc(changes, func(c *change) bool { return c.Register == register }); i >= 0 {
		return changes[i].words[0], nil
	}
	data, err := b.read(ctx, register, 1)
	if err != nil {
		return 0, err
	}
	return data.word(register), nil
}

// writeRun is the registers of one write.
type writeRun struct {
	first uint16
	words []uint16
	names []string
}

// joinChanges joins neighbours. It crosses no reserved register, and splits no value.
func joinChanges(changes []*change) (runs []writeRun) {
	slices.SortFunc(changes, func(a, b *change) int {
		return cmp.Or(cmp.Compare(lateness(a.Register), lateness(b.Register)), cmp.Compare(a.Register, b.Register))
	})
	for _, c := range changes {
		if n := len(runs); n > 0 {
			last := &runs[n-1]
			if last.first+uint16(len(last.words)) == c.Register && len(last.words)+c.Size <= pqmiimap.MaxWrite {
				last.words, last.names = append(last.words, c.words...), append(last.names, c.Name)
				continue
			}
		}
		runs = append(runs, writeRun{c.Register, c.words, []string{c.Name}})
	}
	return runs
}

// lateness orders the settings that can cut the line: the other ports, then the
// address with COM1.
func lateness(register uint16) int {
	switch {
	case register >= 0x1018 && register <= 0x101A:
		return 2
	case register >= 0x1020 && register <= 0x1029, register >= 0x1044 && register <= 0x1046:
		return 1
	}
	return 0
}
