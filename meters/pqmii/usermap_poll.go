package pqmii

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// mappedPoll reads a poll's fields through the user-definable map.
type mappedPoll struct {
	*poll
	setup  setup
	fields []field
	slots  []int
	index  []byte // the buffer for a shared map's index

	misses int // polls in a row that the map left unanswered
	retry  time.Time
}

// beats reports whether reading the map is to be preferred to some plain requests.
func (u *userMap) beats(plain []request) bool {
	if u.use == ExclusiveMap {
		return len(plain) > 1
	}
	cost := func(s plan.Span) int { return readRules.RequestCost + readRules.SpanCost(s) }
	saved := -2 * cost(plan.Span{Count: len(u.registers)})
	for _, r := range plain {
		saved += cost(r.Span)
	}
	return saved > 0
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

func (p *mappedPoll) run(ctx context.Context, readings []meters.Reading) error {
	if p.misses >= ignoredAfter && time.Now().Before(p.retry) {
		return p.poll.run(ctx, readings)
	}
	data, err := p.fetch(ctx, plan.Span{Start: pqmiimap.RegUserData, Count: len(p.setup.userMap.registers)})
	intact := false
	if err == nil {
		intact, err = p.verify(ctx, data)
	}
	if errors.Is(err, gridpoll.ErrTimeout) {
		p.misses, p.retry = p.misses+1, time.Now().Add(reader.DefaultSetupInterval)
		return err
	}
	if p.misses = 0; err != nil && !unlisted(err) { // a slot may now hold an address that the unit refuses
		return err
	}
	if !intact {
		p.bus.Invalidate()
		return p.poll.run(ctx, readings)
	}
	for i, f := range p.fields {
		p.decode(&readings[f.slot], f, block{uint16(f.span().Start), data.data[2*p.slots[i]:]})
	}
	return nil
}

// verify reports whether data came through the map as it was programmed. The index
// is read after the data, so that a change just before the data is seen.
func (p *mappedPoll) verify(ctx context.Context, data block) (intact bool, err error) {
	u := p.setup.userMap
	if data.word(data.start) != pqmiimap.DeviceCode || data.word(data.start+uint16(len(u.registers))-1) != p.setup.vtWiring {
		return false, nil
	}
	if u.use == ExclusiveMap {
		return true, nil
	}
	p.index, err = p.bus.appendRegisters(ctx, p.index[:0], pqmiimap.RegUserIndex, len(u.registers))
	return err == nil && u.isIndex(p.index), err
}
