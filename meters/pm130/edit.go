package pm130

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

func (m *Meter) writeGroup(ctx context.Context, block pm130map.Block, fields func(dialect) setting.Fields) error {
	piece := 1
	if block == pm130map.Protocol {
		piece = 2 // keeps the words of a 32-bit value together
	}
	return m.edit(ctx, block, piece, func(s *setup, registers []int) error { return fields(s.dialect).Encode(registers) })
}

// writeTable replaces a table with count rows, and blanks the others.
func (m *Meter) writeTable(ctx context.Context, block pm130map.Block, count int, encode func(s *setup, i int, row []int) error) error {
	if limit := block.Count / pm130map.RowSize; count > limit {
		return m.reject("write "+block.Name, "%d rows are more than %d", count, limit)
	}
	return m.edit(ctx, block, pm130map.RowSize, func(s *setup, registers []int) error {
		clear(registers)
		for i := range count {
			if err := encode(s, i, registers[i*pm130map.RowSize:][:pm130map.RowSize]); err != nil {
				return err
			}
		}
		return nil
	})
}

// edit reads a block, lets change alter it, and writes from the first
// difference to the last. No message divides a piece of so many registers.
func (m *Meter) edit(ctx context.Context, block pm130map.Block, piece int, change func(*setup, []int) error) error {
	return m.configure(ctx, "write "+block.Name, func() error {
		ctx, state, err := m.reader.BeginCommand(ctx)
		if err != nil {
			return err
		}
		s := &state.Setup
		old, err := m.fetchRegisters(ctx, s, block)
		if err != nil {
			return fail.NotSent(err)
		}
		registers := slices.Clone(old)
		if err := change(s, registers); err != nil {
			return fail.NotSent(fail.Invalid("%w", err))
		}
		first, end := differences(old, registers, piece)
		if first == end {
			return nil
		}
		return m.unlocked(ctx, s, func() error {
			return m.reader.Change(ctx, func() error {
				return m.storeAll(ctx, s, block.Part(first, end-first), piece, registers[first:end])
			})
		})
	})
}

// storeAll writes registers from the start of a block, in as few messages as fit.
func (m *Meter) storeAll(ctx context.Context, s *setup, block pm130map.Block, piece int, registers []int) error {
	if pm130map.PointMap.Holds(block.First) {
		defer m.history.recordRemap()
	}
	written := 0
	for message := range slices.Chunk(registers, s.format.Capacity(block.Type, true)/piece*piece) {
		if err := m.store(ctx, s, block.Part(written, len(message)), message...); err != nil {
			return partly(written, err)
		}
		written += len(message)
	}
	return nil
}

// differences returns the bounds of the pieces in which two blocks differ.
func differences(a, b []int, piece int) (first, end int) {
	for at := 0; at < len(a); at += piece {
		if next := min(at+piece, len(a)); !slices.Equal(a[at:next], b[at:next]) {
			if end == 0 {
				first = at
			}
			end = next
		}
	}
	return first, end
}

// partly tells of the parameters that were written before a failure.
func partly(written int, err error) error {
	if written == 0 {
		return err
	}
	if !errors.Is(err, gridpoll.ErrRefused) {
		err = fail.Unknown(err)
	}
	return fmt.Errorf("after %d parameters were written: %w", written, err)
}
