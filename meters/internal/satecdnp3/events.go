package satecdnp3

import (
	"context"
	"math"
	"slices"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
)

// Events implements [meters.EventSource].
func (m *Meter) Events(ctx context.Context, handle func(meters.Event) error) error {
	var decoded *State
	var decoder dnp3meter.Decoder
	stream := dnp3meter.Stream{Client: m.client, EventInterval: m.config.EventInterval, ReportInterval: m.config.ReportInterval}
	unchecked := false // values have come since the setup was last looked at
	stream.Inspect = func(batch dnp3.Batch) { unchecked = len(batch.Events)+len(batch.Static) > 0 }
	stream.Decoder = func(ctx context.Context) (dnp3meter.Decoder, error) {
		err := m.reader.Consistently(ctx, func(state *State) error {
			if unchecked {
				unchecked = false
				if err := m.recheck(ctx, state.Setup); err != nil {
					return err
				}
			}
			if state == decoded {
				return nil
			}
			origins, err := m.readOrigins(ctx, state)
			if err == nil {
				decoded, decoder = state, eventDecoder(state, origins)
			}
			return err
		})
		return decoder, err
	}
	return m.reader.UntilClosed(ctx, "events", func(ctx context.Context) error { return stream.Run(ctx, handle) })
}

// origins gives the point behind each renumbered event.
type origins map[address]int

func eventDecoder(state *State, origins origins) dnp3meter.Decoder {
	return func(p *dnp3.Point) (meters.Reading, bool) {
		if !p.Variation.IsEvent() || state.Setup.remapped == off {
			return readingOf(state, p)
		}
		index, known := origins[address{p.Type, int(p.Index)}]
		if !known {
			// The index is no address, so the reading must not show it as one.
			reading := meters.Reading{Value: math.NaN()}
			dnp3meter.Fill(&reading, p)
			reading.Quality |= meters.Invalid
			return reading, false
		}
		static := *p
		static.Index = uint16(index)
		return readingOf(state, &static)
	}
}

func (m *Meter) readOrigins(ctx context.Context, state *State) (origins, error) {
	if state.Setup.remapped != on {
		return nil, nil
	}
	indexes := make([]int, slotSize*m.model.slotCount(state))
	for i := range indexes {
		indexes[i] = firstSlot + i
	}
	r, err := m.registers(ctx, Settings(indexes...))
	if err != nil {
		return nil, err
	}
	var slots []slot
	for chunk := range slices.Chunk(indexes, slotSize) {
		raw, err := r.settings(chunk[0], slotSize)
		if err != nil {
			break // the numbers of those after it would be a guess
		}
		slots = append(slots, m.model.slotFrom(raw))
	}
	return number(slots, &state.Setup), nil
}

// number gives each setpoint its event index: its place among those of its type.
// An empty setpoint keeps its place if the types lie as they were allocated.
func number(slots []slot, setup *Setup) origins {
	asAllocated := true
	for i, s := range slots {
		asAllocated = asAllocated && (s.kind() == 0 || s.kind() == setup.allocatedTo(i))
	}
	found, next := origins{}, map[dnp3.Type]int{}
	for i, s := range slots {
		kind := s.kind()
		if kind != 0 {
			found[address{kind, next[kind]}] = s.point
		} else if asAllocated {
			kind = setup.allocatedTo(i)
		}
		next[kind]++
	}
	return found
}
