package satecdnp3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/internal/steps"
)

// WriteList is Write for a List, to which nil would mean all entries at zero.
func WriteList[T any](ctx context.Context, m *Meter, g Group[[]T], values []T) error {
	return g.Write(ctx, m, append([]T{}, values...))
}

// Read returns the meter's settings.
func (g Group[T]) Read(ctx context.Context, m *Meter) (T, error) {
	var value, zero T
	err := m.reader.Consistently(ctx, func(state *State) error {
		value = zero
		fields, err := g.Fields(&value, state)
		if err != nil {
			return fail.Invalid("%w", err)
		}
		contents, err := m.contents(ctx, fields)
		for i, raw := range contents {
			fields[i].Decode(raw)
		}
		return err
	})
	if err != nil {
		return zero, m.wrap("read "+g.Name, err)
	}
	return value, nil
}

// Write checks value, then writes the registers in which it differs from the meter.
func (g Group[T]) Write(ctx context.Context, m *Meter, value T) error {
	return m.configure(ctx, "write "+g.Name, func(ctx context.Context, state *State) error {
		fields, err := g.Fields(&value, state)
		if err != nil {
			return fail.NotSent(fail.Invalid("%w", err))
		}
		changes, err := m.changes(ctx, fields)
		if err != nil || len(changes) == 0 {
			return fail.NotSent(err)
		}
		if g.Check != nil {
			if err := g.Check(ctx, m, state, value); err != nil {
				return fail.NotSent(err)
			}
		}
		return m.unlocked(ctx, func(ctx context.Context) error {
			return m.reader.Change(ctx, func() error {
				return steps.Run("messages", messages(changes, m.model.MaxWrites), func(message []write) ([]string, error) { return m.send(ctx, message) })
			})
		})
	})
}

// write is a new value for one register of a field.
type write struct {
	dnp3.Setpoint
	field string
}

// send names the writes that were carried out. A meter judges each by itself.
func (m *Meter) send(ctx context.Context, message []write) (done []string, err error) {
	commands := make([]dnp3.Command, len(message))
	for i, w := range message {
		commands[i] = w.Setpoint
	}
	err = m.client.Operate(ctx, dnp3.DirectOperate, commands...)
	refusal, refused := errors.AsType[*dnp3.CommandError](err)
	for i, w := range message {
		if err == nil || refused && slices.Contains(refusal.Done, i) {
			done = append(done, fmt.Sprintf("%s at AO:%d", w.field, w.Index))
		}
	}
	return done, err
}

// contents returns each field's registers.
func (m *Meter) contents(ctx context.Context, fields []setting.Field) ([][]int, error) {
	var wants []dnp3meter.Want
	for _, f := range fields {
		for i := range f.Size {
			wants = append(wants, Settings(f.First+i)...)
		}
	}
	r, err := m.registers(ctx, wants)
	if err != nil {
		return nil, err
	}
	contents := make([][]int, len(fields))
	for i, f := range fields {
		if contents[i], err = r.settings(f.First, f.Size); err != nil {
			return nil, err
		}
	}
	return contents, nil
}

// changes returns the writes that each changed field needs.
func (m *Meter) changes(ctx context.Context, fields []setting.Field) ([][]write, error) {
	contents, err := m.contents(ctx, fields)
	if err != nil {
		return nil, err
	}
	var changes [][]write
	for i, f := range fields {
		raw := slices.Clone(contents[i])
		if err := f.Encode(raw); err != nil {
			return nil, fail.Invalid("%w", err)
		}
		var early, late []write
		for j, was := range contents[i] {
			w := write{dnp3.Setpoint{Index: uint16(f.First + j), Value: float64(raw[j])}, f.Name}
			switch order := cmp.Compare(raw[j], was); {
			case order < 0 && f.First == m.model.DNPOptions+slotsOption:
				// Decreases go first, or the sum of the slots could pass its limit on the way.
				early = append(early, w)
			case order != 0:
				late = append(late, w)
			}
		}
		writes := slices.Concat(early, late)
		if len(writes) > m.model.MaxWrites {
			return nil, fail.Invalid("%d settings from AO:%d on must change together, but the %s takes %d a message",
				len(writes), f.First, m.model.Name, m.model.MaxWrites)
		}
		if len(writes) > 0 {
			changes = append(changes, writes)
		}
	}
	return changes, nil
}

// messages packs changes without splitting any. It fills the last message first,
// since a port's last settings cut the line and must arrive together.
func messages(changes [][]write, maxWrites int) [][]write {
	var packed [][]write
	for _, writes := range slices.Backward(changes) {
		if len(packed) > 0 && len(packed[0])+len(writes) <= maxWrites {
			packed[0] = slices.Concat(writes, packed[0])
		} else {
			packed = slices.Insert(packed, 0, writes)
		}
	}
	return packed
}
