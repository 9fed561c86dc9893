package pm130

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// The last groups of interrogations.
const lastGroup, lastCounterGroup = 15, 4

// Class2Range is a row of the class 2 table, which lists what the meter sends when it
// is interrogated and in its cycle.
type Class2Range struct {
	Address int       // of the first object, mapped or general
	Count   int       // 1 to 128
	Type    asdu.Type // that the objects are sent as
	General bool      // answers the general interrogation
	Group   int       // answers this group's: 1 to 15, or 1 to 4 for totals; zero: none
	// Cyclic sends the objects in the cycle, or, if they are totals, spontaneously.
	Cyclic bool
	// LocalFreeze freezes totals each [ProtocolSetup.FreezePeriod], and
	// FreezeWithReset then erases them.
	LocalFreeze, FreezeWithReset bool
}

func (r *Class2Range) fields() setting.Fields {
	groups := lastGroup
	if pm130map.Total.Takes(r.Type) {
		groups = lastCounterGroup
	}
	types := setting.OneOf(typesOf(pm130map.Single, pm130map.Double, pm130map.Measured, pm130map.Total)...)
	return setting.Fields{
		setting.Bind(0, "Type", &r.Type, setting.Bits(0, 8, types)),
		setting.Bind(0, "FreezeWithReset", &r.FreezeWithReset, flagBit(8)),
		setting.Bind(0, "LocalFreeze", &r.LocalFreeze, flagBit(9)),
		setting.Bind(0, "Cyclic", &r.Cyclic, flagBit(10)),
		setting.Bind(0, "General", &r.General, flagBit(11)),
		setting.Bind(0, "Group", &r.Group, setting.Bits(12, 4, setting.Between(0, groups))),
		setting.Bind(1, "Address", &r.Address, setting.Between(1, 65535)),
		setting.Bind(2, "Count", &r.Count, setting.Between(1, 128)),
	}
}

func (r *Class2Range) check(objects *pm130map.Map) error {
	if err := r.fields().Check(); err != nil {
		return err
	}
	if (r.LocalFreeze || r.FreezeWithReset) && !pm130map.Total.Takes(r.Type) {
		return fmt.Errorf("only totals can be frozen, not %v", r.Type)
	}
	if r.Address+r.Count-1 <= pm130map.LastMapped {
		return nil
	}
	for address := uint32(r.Address); address < uint32(r.Address+r.Count); address++ {
		if !objects.Lists(address) {
			return fmt.Errorf("this unit has no object at %d", address)
		}
		if entry := objects.At(address); entry != nil && !entry.Spec.Class.Takes(r.Type) {
			return fmt.Errorf("%s cannot be sent as %v", entry.Quantity, r.Type)
		}
	}
	return nil
}

// ReadClass2Setup reads the class 2 table, up to its first blank row.
func (m *Meter) ReadClass2Setup(ctx context.Context) ([]Class2Range, error) {
	_, registers, err := m.readRegisters(ctx, pm130map.Class2)
	if err != nil {
		return nil, err
	}
	return class2Ranges(registers), nil
}

func class2Ranges(registers []int) (ranges []Class2Range) {
	for row := range slices.Chunk(registers, pm130map.RowSize) {
		var r Class2Range
		if r.fields().Decode(row); r.Type == 0 || row[0] == absent {
			break
		}
		ranges = append(ranges, r)
	}
	return ranges
}

// WriteClass2Setup replaces the class 2 table with up to 32 ranges.
func (m *Meter) WriteClass2Setup(ctx context.Context, ranges []Class2Range) error {
	return m.writeTable(ctx, pm130map.Class2, len(ranges), func(s *setup, old []int) (registers []int, _ error) {
		present := class2Ranges(old)
		if slices.Equal(ranges, present) {
			return old, nil
		}
		for i, r := range ranges {
			row := make([]int, pm130map.RowSize)
			if at := slices.Index(present, r); at >= 0 { // what the meter holds needs no check
				row = rowOf(old, at)
			} else if err := cmp.Or(r.check(s.objects()), r.fields().Encode(row)); err != nil {
				return nil, fmt.Errorf("range %d: %w", i+1, err)
			}
			registers = append(registers, row...)
		}
		return registers, nil
	})
}
