package satec

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/satecmap"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
)

// EventSetpoint makes events from one point.
type EventSetpoint struct {
	// Point is a quantity or a native address, and is read back as an address.
	// Empty means none.
	Point   meters.Quantity
	Enabled bool
	Class   int // 1 to 3
	// Trigger compares the point with Threshold, which is in the point's unit.
	Trigger   Trigger
	Threshold float64
	// Log also records the events in the meter's event log.
	Log bool
}

// Trigger is what makes an event.
type Trigger uint8

// The triggers.
const (
	OnChange Trigger = iota // a change by more than the threshold
	OnOver                  // rising over it, and returning
	OnUnder                 // falling under it, and returning
)

// ReadEventSetup reads the event setpoints.
func (m *Meter) ReadEventSetup(ctx context.Context) ([]EventSetpoint, error) {
	return m.model.eventSetup().Read(ctx, m)
}

// WriteEventSetup writes the first len(setpoints) event setpoints.
func (m *Meter) WriteEventSetup(ctx context.Context, setpoints []EventSetpoint) error {
	return WriteList(ctx, m, m.model.eventSetup(), setpoints)
}

func (model *Model) eventSetup() Group[[]EventSetpoint] {
	return List("event setup", firstSlot, model.slotCount, func(state *State) setting.Codec[EventSetpoint] {
		return setting.Codec[EventSetpoint]{
			Size:   slotSize,
			Decode: func(raw []int) EventSetpoint { return setpointOf(state, model.slotFrom(raw)) },
			Encode: func(e EventSetpoint, raw []int) error {
				s, err := model.slotOf(state, e, model.slotFrom(raw))
				copy(raw, model.registersOf(s))
				return err
			},
		}
	})
}

func setpointOf(state *State, s slot) EventSetpoint {
	if s.kind() == 0 {
		return EventSetpoint{}
	}
	e := EventSetpoint{
		Point: addressOf(s.kind(), s.point), Enabled: s.control&enabledBit != 0, Log: s.control&logBit != 0,
		Class: s.control>>classShift&3 + 1, Trigger: min(Trigger(s.control>>triggerShift&3), OnUnder),
		Threshold: float64(s.threshold),
	}
	if entry := state.Table.Find(e.Point); entry != nil {
		e.Threshold = state.Setup.units(entry.Spec.Format, e.Threshold)
	}
	return e
}

// slotOf checks e and returns the registers that it turns was into.
func (model *Model) slotOf(state *State, e EventSetpoint, was slot) (slot, error) {
	if e == (EventSetpoint{}) {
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
	if e.Trigger == OnUnder && model.Legacy {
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

func (model *Model) checkSetpoint(e EventSetpoint, kind, was dnp3.Type) error {
	switch {
	case !slices.Contains(slotTypes[:], kind):
		return fmt.Errorf("%s is a %v point, and only AI, BI and BC points make events", e.Point, kind)
	case model.Legacy && was != 0 && kind != was:
		return fmt.Errorf("%s is a %v point, but the DNP setup allocates this setpoint to %v points", e.Point, kind, was)
	case e.Class < 1 || e.Class > 3:
		return fmt.Errorf("class %d is not 1, 2 or 3", e.Class)
	case e.Trigger > OnUnder:
		return fmt.Errorf("trigger %d is not OnChange, OnOver or OnUnder", e.Trigger)
	case e.Trigger != OnChange && (kind == dnp3.BinaryInput || kind == dnp3.Counter && !model.Legacy):
		return fmt.Errorf("a %v point takes only the trigger OnChange", kind)
	case e.Log && !model.LogsEvents:
		return fmt.Errorf("the %s does not log DNP3 events", model.Name)
	}
	return nil
}

func (s *Setup) threshold(f *satecmap.Format, e EventSetpoint) (int, error) {
	high := s.units(f, math.MaxInt32)
	if math.IsNaN(high) {
		return 0, fmt.Errorf("the unit of %s is unknown, since the meter did not tell its PT ratio", e.Point)
	}
	low := -high
	if e.Trigger == OnChange || !f.Signed() {
		low = 0
	}
	raw := []int{0}
	if err := s.Value(f, low, high).Encode(e.Threshold, raw); err != nil {
		return 0, fmt.Errorf("the threshold %w", err)
	}
	return raw[0], nil
}
