package satecdnp3

import (
	"context"
	"math"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
)

const (
	firstSlot = 896
	slotSize  = 3
	maxSlots  = 64
)

// slotTypes is in the order of both the allocation and the control field's codes, from 1.
var slotTypes = [...]dnp3.Type{dnp3.AnalogInput, dnp3.BinaryInput, dnp3.Counter}

// The parts of the control field.
const (
	typeMask     = 3
	enabledBit   = 1 << 2
	classShift   = 5
	logBit       = 1 << 7
	triggerShift = 8
)

// slot is the registers of an event setpoint.
type slot struct{ point, threshold, control int }

func (model *Model) slotFrom(raw []int) slot {
	if model.Legacy {
		return slot{point: raw[0] & math.MaxUint16, threshold: raw[1], control: raw[2]}
	}
	return slot{threshold: raw[0], point: raw[1] & math.MaxUint16, control: raw[2]}
}

func (model *Model) registersOf(s slot) []int {
	if model.Legacy {
		return []int{s.point, s.threshold, s.control}
	}
	return []int{s.threshold, s.point, s.control}
}

// kind returns the type of the slot's point, or 0 if it has none.
func (s slot) kind() dnp3.Type {
	if code := s.control & typeMask; code != 0 {
		return slotTypes[code-1]
	}
	return 0
}

// slotCount is what can be read of the setpoints: a PM296 has 32, 40 or 64.
func (model *Model) slotCount(state *State) int {
	if s := state.Setup.slots; model.Legacy {
		return min(s[0]+s[1]+s[2], maxSlots)
	}
	return maxSlots
}

// slotRegisters names the registers of the setpoints from first up to end.
func slotRegisters(first, end int) []dnp3meter.Want {
	var indexes []int
	for index := firstSlot + first*slotSize; index < firstSlot+end*slotSize; index++ {
		indexes = append(indexes, index)
	}
	return Settings(indexes...)
}

// slotsIn stops at a setpoint that the meter did not send, since the numbers of
// those after it would be a guess.
func (model *Model) slotsIn(r Registers, first, end int) (slots []slot) {
	for i := first; i < end; i++ {
		raw, err := r.settings(firstSlot+i*slotSize, slotSize)
		if err != nil {
			break
		}
		slots = append(slots, model.slotFrom(raw))
	}
	return slots
}

func (m *Meter) readSlots(ctx context.Context, state *State) ([]slot, error) {
	count := m.model.slotCount(state)
	r, err := m.registers(ctx, slotRegisters(0, count))
	return m.model.slotsIn(r, 0, count), err
}

// allocatedTo returns the type that slot i is allocated to, or 0.
func (s *Setup) allocatedTo(i int) dnp3.Type {
	for t, count := range s.slots {
		if i -= count; i < 0 {
			return slotTypes[t]
		}
	}
	return 0
}
