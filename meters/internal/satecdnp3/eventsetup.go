package satecdnp3

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// ReadEventSetup reads the event setpoints.
func (m *Meter) ReadEventSetup(ctx context.Context) ([]satec.EventSetpoint, error) {
	return m.model.eventSetup().Read(ctx, m)
}

// WriteEventSetup writes the first len(setpoints) event setpoints.
func (m *Meter) WriteEventSetup(ctx context.Context, setpoints []satec.EventSetpoint) error {
	group := m.model.eventSetup()
	group.Check = checkAllocation
	return WriteList(ctx, m, group, setpoints)
}

// checkAllocation refuses a new setpoint that the DNP options leave no room for. The
// meter would take it, and make no event.
func checkAllocation(ctx context.Context, m *Meter, state *State, setpoints []satec.EventSetpoint) error {
	if !state.Setup.slotsKnown {
		return nil
	}
	slots, err := m.readSlots(ctx, state)
	if err != nil {
		return err
	}
	var changed []int
	for i, e := range setpoints[:min(len(setpoints), len(slots))] {
		if e != setpointOf(state, slots[i]) {
			if slots[i], err = m.model.slotOf(state, e, slots[i]); err != nil {
				return fail.Invalid("[%d]: %w", i, err)
			}
			changed = append(changed, i)
		}
	}
	enabled := map[dnp3.Type]int{}
	for _, s := range slots {
		if s.control&enabledBit != 0 {
			enabled[s.kind()]++
		}
	}
	for _, i := range changed {
		e, kind := setpoints[i], slots[i].kind()
		if e == (satec.EventSetpoint{}) {
			continue
		}
		if room := state.Setup.slots[slices.Index(slotTypes[:], kind)]; room == 0 || e.Enabled && enabled[kind] > room {
			return fail.Invalid("[%d]: %s is a %v point, and the meter has %d event slots for those, where %d are needed: raise DNPSetup.Slots first",
				i, e.Point, kind, room, max(enabled[kind], 1))
		}
	}
	return nil
}

func (model *Model) eventSetup() Group[[]satec.EventSetpoint] {
	return List("event setup", firstSlot, model.slotCount, func(state *State) setting.Codec[satec.EventSetpoint] {
		return setting.Codec[satec.EventSetpoint]{
			Size:   slotSize,
			Decode: func(raw []int) satec.EventSetpoint { return setpointOf(state, model.slotFrom(raw)) },
			Encode: func(e satec.EventSetpoint, raw []int) error {
				s, err := model.slotOf(state, e, model.slotFrom(raw))
				copy(raw, model.registersOf(s))
				return err
			},
		}
	})
}

func setpointOf(state *State, s slot) satec.EventSetpoint {
	if s.kind() == 0 {
		return satec.EventSetpoint{}
	}
	e := satec.EventSetpoint{
		Point: addressOf(s.kind(), s.point), Enabled: s.control&enabledBit != 0, Log: s.control&logBit != 0,
		Class: s.control>>classShift&3 + 1, Trigger: min(satec.Trigger(s.control>>triggerShift&3), satec.OnUnder),
		Threshold: float64(s.threshold),
	}
	if entry := state.Table.Find(e.Point); entry != nil {
		e.Threshold = state.Setup.units(entry.Spec.Format, e.Threshold)
	}
	return e
}

// slotOf checks e and returns the registers that it turns was into.
func (model *Model) slotOf(state *State, e satec.EventSetpoint, was slot) (slot, error) {
	if e == (satec.EventSetpoint{}) {
		if was.control &= typeMask; !model.Legacy { // the PM296's type is not ours to change
			was.control = 0
		}
		return was, nil
	}
	entry := state.Table.Find(e.Point)
	if entry == nil || entry.Void {
		return was, fmt.Errorf("as it is wired, the meter has no point %q", e.Point)
	}
	kind := dnp3.Type(variations[entry.Spec.Kind].Group)
	if err := model.checkSetpoint(e, kind, was.kind()); err != nil {
		return was, err
	}
	threshold, err := state.Setup.threshold(entry.Spec.Format, e)
	trigger := int(e.Trigger)
	if e.Trigger == satec.OnUnder && model.Legacy {
		trigger = 3
	}
	control := slices.Index(slotTypes[:], kind) + 1 + (e.Class-1)<<classShift + trigger<<triggerShift
	if e.Enabled {
		control |= enabledBit
	}
	if e.Log {
		control |= logBit
	}
	return slot{entry.Spec.Index, threshold, control}, err
}

func (model *Model) checkSetpoint(e satec.EventSetpoint, kind, was dnp3.Type) error {
	switch {
	case !slices.Contains(slotTypes[:], kind):
		return fmt.Errorf("%s is a %v point, and only AI, BI and BC points make events", e.Point, kind)
	case model.Legacy && was != 0 && kind != was:
		return fmt.Errorf("%s is a %v point, but the DNP setup allocates this setpoint to %v points", e.Point, kind, was)
	case e.Class < 1 || e.Class > 3:
		return fmt.Errorf("class %d is not 1, 2 or 3", e.Class)
	case e.Trigger > satec.OnUnder:
		return fmt.Errorf("trigger %d is not OnChange, OnOver or OnUnder", e.Trigger)
	case e.Trigger != satec.OnChange && (kind == dnp3.BinaryInput || kind == dnp3.Counter && !model.Legacy):
		return fmt.Errorf("a %v point takes only the trigger OnChange", kind)
	case e.Log && !model.LogsEvents:
		return fmt.Errorf("the %s does not log DNP3 events", model.Name)
	}
	return nil
}

func (s *Setup) threshold(f *satecmap.Format, e satec.EventSetpoint) (int, error) {
	high := s.units(f, math.MaxInt32)
	if math.IsNaN(high) {
		return 0, fmt.Errorf("the unit of %s is unknown, since the meter did not tell its PT ratio", e.Point)
	}
	low := -high
	if e.Trigger == satec.OnChange || !f.Signed() {
		low = 0
	}
	raw := []int{0}
	if err := s.Value(f, low, high).Encode(e.Threshold, raw); err != nil {
		return 0, fmt.Errorf("the threshold %w", err)
	}
	return raw[0], nil
}
