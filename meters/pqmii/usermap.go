package pqmii

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/steps"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// ErrUserMapChanged means that the user-definable map no longer holds what
// [Meter.ProgramUserMap] wrote.
var ErrUserMapChanged = errors.New("the user-definable map has been changed")

// MapUse says whether anything else may write the user-definable map, of which the
// meter has one for all its ports.
type MapUse int

const (
	// SharedMap has each poll read the map's data and then its index: two requests,
	// which notice any change.
	SharedMap MapUse = iota
	// ExclusiveMap makes a poll one request, which checks only a known value at
	// either end of the map. A change between them gives wrong values, marked good,
	// until the setup is next read; see [Config.SetupInterval].
	ExclusiveMap
)

// userMap is the register behind each slot. The first and last slots are guards,
// whose values are known, and those between are in order.
type userMap struct {
	registers []uint16
	use       MapUse
}

// A cleared map gives the device code in every slot, which the second guard catches.
const (
	firstGuard, lastGuard = pqmiimap.RegProduct, pqmiimap.RegVTWiring
	userMapRoom           = pqmiimap.UserMapSize - 2
)

// ProgramUserMap overwrites the meter's user-definable map, so that a Read of these
// names, or of some of them, finds them side by side. No names means the standard
// set. They may take 118 registers, a time stamp counting four. Modbus only.
//
// Once the map is found changed, Read goes back to plain requests and leaves it alone.
func (m *Meter) ProgramUserMap(ctx context.Context, use MapUse, names ...meters.Quantity) error {
	const op = "program user map"
	if use != SharedMap && use != ExclusiveMap {
		return m.invalid(op, "map use %d; give SharedMap or ExclusiveMap", use)
	}
	ctx, b, err := m.beginCommand(ctx, op)
	if err != nil {
		return err
	}
	state, err := b.State(ctx)
	if err != nil {
		return fail.NotSent(err)
	}
	u, err := newUserMap(state.Table, use, names)
	if err != nil {
		return m.invalid(op, "%w", err)
	}
	programmed, err := b.holdsUserMap(ctx, u)
	if err != nil {
		return fail.NotSent(err)
	}
	b.userMap.Store(nil) // polls keep off the map while it is half written
	return b.Change(ctx, func() error {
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

func newUserMap(table *registerTable, use MapUse, names []meters.Quantity) (*userMap, error) {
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
	return &userMap{slices.Concat([]uint16{firstGuard}, registers, []uint16{lastGuard}), use}, nil
}

func (b *bus) writeUserMap(ctx context.Context, u *userMap) error {
	parts := slices.Collect(slices.Chunk(u.registers, pqmiimap.MaxWrite))
	next := uint16(pqmiimap.RegUserIndex)
	if err := steps.Run("requests", parts, func(part []uint16) ([]string, error) {
		first := next
		next += uint16(len(part))
		return steps.Whole(b.write(ctx, first, part...), fmt.Sprintf("%04Xh to %04Xh", first, next-1))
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
	return err == nil && u.isIndex(index.data), err
}

// isIndex reports whether the index registers, as read, are this map.
func (u *userMap) isIndex(data []byte) bool {
	for slot, register := range u.registers {
		if (block{data: data}).word(uint16(slot)) != register {
			return false
		}
	}
	return true
}
