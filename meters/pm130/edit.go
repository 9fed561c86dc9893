package pm130

import (
	"context"
	"fmt"
	"slices"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/internal/steps"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// linkSize is how many parameters, at the start of a port's setup and of the protocol's,
// both ends of a line must agree on.
const linkSize = 5

// piece is registers of a block that are written together if any of them changes.
type piece struct {
	name       string
	first, end int
}

// An editor returns the new registers of a block, and the pieces that they consist of.
type editor func(s *setup, old []int) (registers []int, pieces []piece, err error)

func (m *Meter) writeGroup(ctx context.Context, block pm130map.Block, fields func(dialect) setting.Fields) error {
	return m.edit(ctx, block, func(s *setup, old []int) (registers []int, pieces []piece, _ error) {
		for _, f := range fields(s.dialect) {
			pieces = append(pieces, piece{fmt.Sprint(f.Name, " at ", block.First+f.First), f.First, f.First + f.Size})
		}
		slices.SortFunc(pieces, func(a, b piece) int { return a.first - b.first })
		registers = slices.Clone(old)
		return registers, pieces, fields(s.dialect).Encode(registers)
	})
}

// writeTable replaces a table with the count rows that encode returns, and blanks the others.
func (m *Meter) writeTable(ctx context.Context, block pm130map.Block, count int, encode func(s *setup, old []int) ([]int, error)) error {
	limit := block.Count / pm130map.RowSize
	if count > limit {
		return m.reject("write "+block.Name, "%d rows are more than %d", count, limit)
	}
	return m.edit(ctx, block, func(s *setup, old []int) (registers []int, pieces []piece, _ error) {
		for i := range limit {
			pieces = append(pieces, piece{fmt.Sprint("row ", i+1), i * pm130map.RowSize, (i + 1) * pm130map.RowSize})
		}
		rows, err := encode(s, old)
		registers = make([]int, len(old))
		copy(registers, rows)
		return registers, pieces, err
	})
}

func rowOf(registers []int, i int) []int { return registers[i*pm130map.RowSize:][:pm130map.RowSize] }

// edit reads a block, and writes the pieces that change alters.
func (m *Meter) edit(ctx context.Context, block pm130map.Block, change editor) error {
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
		registers, pieces, err := change(s, old)
		if err != nil {
			return fail.NotSent(fail.Invalid("%w", err))
		}
		pieces = slices.DeleteFunc(pieces, func(p piece) bool { return slices.Equal(old[p.first:p.end], registers[p.first:p.end]) })
		if len(pieces) == 0 {
			return nil
		}
		return m.unlocked(ctx, s, func() error {
			return m.reader.Change(ctx, func() error { return m.storeAll(ctx, s, block, pieces, registers) })
		})
	})
}

func (m *Meter) storeAll(ctx context.Context, s *setup, block pm130map.Block, pieces []piece, registers []int) error {
	if block == pm130map.PointMap {
		defer m.history.recordRemap()
	}
	link := 0
	if block == pm130map.COM1 || block == pm130map.COM2 || block == pm130map.Protocol {
		link = linkSize
	}
	written := 0
	err := steps.Run("messages", messages(pieces, link, s.format.Capacity(block.Type, true)), func(message []piece) (names []string, _ error) {
		first, end := message[0].first, message[len(message)-1].end
		if err := m.store(ctx, s, block.Part(first, end-first), registers[first:end]...); err != nil {
			return nil, err
		}
		for _, p := range message {
			names = append(names, p.name)
		}
		written += end - first
		return names, nil
	})
	if err != nil && written > 0 {
		return fmt.Errorf("%d parameters were written: %w", written, err)
	}
	return err
}

// messages joins neighbours, up to capacity registers. The pieces before offset link
// can cut the line, so they go last and in one message, with whatever lies between them.
func messages(pieces []piece, link, capacity int) (all [][]piece) {
	var last []piece
	for _, p := range pieces {
		n := len(all) - 1
		switch {
		case p.first < link:
			last = append(last, p)
		case n >= 0 && all[n][len(all[n])-1].end == p.first && p.end-all[n][0].first <= capacity:
			all[n] = append(all[n], p)
		default:
			all = append(all, []piece{p})
		}
	}
	if last != nil {
		all = append(all, last)
	}
	return all
}
