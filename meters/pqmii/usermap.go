package pqmii

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
	"github.com/gridpoll/gridpoll/meters/internal/pqmiimap"
)

// ErrUserMapChanged means that the user-definable map no longer holds what
// [Meter.ProgramUserMap] wrote.
var ErrUserMapChanged = errors.New("the user-definable map has been changed")

// userMap is the register behind each slot. The first and last slots are guards,
// whose values are known, and those between are in order.
type userMap struct{ registers []uint16 }

// A cleared map gives the device code in every slot, which the second guard catches.
const (
	firstGuard, lastGuard = pqmiimap.RegProduct, pqmiimap.RegVTWiring
	userMapRoom           = pqmiimap.UserMapSize - 2
)

// ProgramUserMap overwrites the meter's user-definable map, so that a Read of these
// names, or of some of them, is one request. No names means the standard set. They
// may take 118 registers, a time stamp counting four. Modbus only.
//
// The meter has one map for all its ports. Each poll checks a known value at either
// end of it, and the whole map is compared whenever the setup is read; see
// [Config.SetupInterval]. Once it differs, Read goes back to plain requests and
// leaves the map alone. A change to the middle alone gives wrong values until that
// comparison, so keep the map to yourself.
func (m *Meter) ProgramUserMap(ctx context.Context, names ...meters.Quantity) error {
	const op = "program user map"
	ctx, b, err := m.beginCommand(ctx, op)
	if err != nil {
		return err
	}
	state, err := b.State(ctx)
	if err != nil {
		return fail.NotSent(err)
	}
	u, err := newUserMap(state.Table, names)
	if err != nil {
		return m.invalid(op, "%w", err)
	}
	programmed, err := b.holdsUserMap(ctx, u)
	if err != nil {
		return fail.NotSent(err)
	}
	b.userMap.Store(nil) // polls keep off the map while it is half written
	return b.changeSetup(func() error {
		if !programmed {
			if err := b.writeUserMap(ctx, u); err != nil {
				return err
			}
		}
		b.userMap.Store(u)
		return nil
	})
}

// CheckUserMap compares the meter's user-definable map with what
// [Meter.ProgramUserMap] wrote. If they differ, its error matches [ErrUserMapChanged].
func (m *Meter) CheckUserMap(ctx context.Context) error {
	const op = "check user map"
	b, _, err := m.beginRead(ctx, op)
	if err != nil {
		return err
	}
	u := b.userMap.Load()
	if u == nil {
		return b.Wrap(op, fail.Invalid("no map has been programmed"))
	}
	if intact, err := b.holdsUserMap(ctx, u); intact || err != nil {
		return err
	}
	b.Invalidate()
	return b.Wrap(op, ErrUserMapChanged)
}

func newUserMap(table *registerTable, names []meters.Quantity) (*userMap, error) {
	standard := len(names) == 0
	if standard {
		names = meters.Standard()
	}
	var registers []uint16
	for _, name := range names {
		entry := table.Find(name)
		if entry == nil {
			return nil, fmt.Errorf("a PQMII has no %.64q", name)
		}
		if standard && entry.Void {
			continue
		}
		for _, f := range appendFields(nil, entry.Spec, 0) {
			for register := f.span().Start; register < f.span().End(); register++ {
				registers = append(registers, uint16(register))
			}
		}
	}
	slices.Sort(registers)
	if registers = slices.Compact(registers); len(registers) > userMapRoom {
		return nil, fmt.Errorf("the names take %d registers, and %d fit", len(registers), userMapRoom)
	}
	return &userMap{slices.Concat([]uint16{firstGuard}, registers, []uint16{lastGuard})}, nil
}

func (b *bus) writeUserMap(ctx context.Context, u *userMap) error {
	parts := slices.Collect(slices.Chunk(u.registers, pqmiimap.MaxWrite))
	if err := inSteps(len(parts), func(i int) error {
		return b.write(ctx, uint16(pqmiimap.RegUserIndex+i*pqmiimap.MaxWrite), parts[i]...)
	}); err != nil {
		return err
	}
	intact, err := b.holdsUserMap(ctx, u)
	if err == nil && !intact {
		err = b.Wrap("read user map back", ErrUserMapChanged)
	}
	return fail.Unknown(err)
}

func (b *bus) holdsUserMap(ctx context.Context, u *userMap) (bool, error) {
	index, err := b.read(ctx, pqmiimap.RegUserIndex, len(u.registers))
	return err == nil && slices.Equal(index.words(), u.registers), err
}

// slots returns where each field begins in the map, or nil if any is not in it.
func (u *userMap) slots(fields []field) []int {
	slots := make([]int, len(fields))
	for i, f := range fields {
		// No two values share a register, so the rest of a value follows its first.
		slot, found := slices.BinarySearch(u.registers[1:len(u.registers)-1], uint16(f.span().Start))
		if slots[i] = 1 + slot; !found {
			return nil
		}
	}
	return slots
}

// mappedPoll reads a poll's fields through the map.
type mappedPoll struct {
	*poll
	setup  setup
	fields []field
	slots  []int
}

func (p *mappedPoll) run(ctx context.Context, readings []meters.Reading) error {
	size := len(p.setup.userMap.registers)
	data, err := p.fetch(ctx, plan.Span{Start: pqmiimap.RegUserData, Count: size})
	if err != nil {
		return err
	}
	if data.word(data.start) != pqmiimap.DeviceCode || data.word(data.start+uint16(size)-1) != p.setup.vtWiring {
		p.bus.Invalidate()
		return p.poll.run(ctx, readings)
	}
	for i, f := range p.fields {
		p.decode(&readings[f.slot], f, block{uint16(f.span().Start), data.data[2*p.slots[i]:]})
	}
	return nil
}
