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
	n := &naming{Meter: m}
	stream := dnp3meter.Stream{
		Client: m.client, Begin: n.begin, Inspect: n.inspect, Decoder: n.decoder,
		EventInterval: m.config.EventInterval, ReportInterval: m.config.ReportInterval,
	}
	return m.reader.UntilClosed(ctx, "events", func(ctx context.Context) error { return stream.Run(ctx, handle) })
}

// naming keeps what gives a stream's events their names. Another master can change
// that without a sign, so it is read again in each poll that brings events.
type naming struct {
	*Meter
	state   *State
	slots   []slot // nil unless events are numbered by setpoint
	origins origins
	decode  dnp3meter.Decoder

	// What this poll has read again: the setup, and so many setpoints from the first on.
	setupChecked bool
	slotsChecked int

	// What the latest batch has that is yet to be checked.
	events  []address
	reports bool
}

func (n *naming) begin() { n.setupChecked, n.slotsChecked = false, 0 }

func (n *naming) inspect(batch dnp3.Batch) {
	n.events, n.reports = n.events[:0], len(batch.Static) > 0
	for _, p := range batch.Events {
		n.events = append(n.events, address{p.Type, int(p.Index)})
	}
}

func (n *naming) decoder(ctx context.Context) (dnp3meter.Decoder, error) {
	events, reports := n.events, n.reports
	n.events, n.reports = n.events[:0], false
	err := n.reader.Consistently(ctx, func(state *State) error {
		defer func() { events, reports = nil, false }() // a second call follows a fresh setup
		if state != n.state {
			if err := n.adopt(ctx, state, len(events) > 0); err != nil {
				return err
			}
		}
		if len(events) > 0 {
			return n.check(ctx, events)
		}
		if reports {
			return n.recheck(ctx, state.Setup)
		}
		return nil
	})
	return n.decode, err
}

// adopt reads the setpoints that go with a setup. They are good for the present poll
// if its events have come already.
func (n *naming) adopt(ctx context.Context, state *State, afterEvents bool) (err error) {
	var slots []slot
	if state.Setup.remapped == on {
		if slots, err = n.readSlots(ctx, state); err != nil {
			return err
		}
	}
	n.state, n.slots, n.origins = state, slots, number(slots, &state.Setup)
	n.decode = eventDecoder(state, n.origins)
	if n.slotsChecked = 0; afterEvents {
		n.slotsChecked = len(slots)
	}
	return nil
}

// check reads, in one request, the setup and the setpoints up to the last that has
// made one of the events. If any has changed, it tells the reader.
func (n *naming) check(ctx context.Context, events []address) error {
	first, end := n.slotsChecked, n.slotsChecked
	for _, event := range events {
		if from, known := n.origins[event]; known {
			end = max(end, from.slot+1)
		} else {
			end = len(n.slots)
		}
	}
	wants := slotRegisters(first, end)
	if !n.setupChecked {
		wants = append(wants, n.model.setupRegisters()...)
	}
	if len(wants) == 0 {
		return nil
	}
	r, err := n.registers(ctx, wants)
	if err != nil {
		return err
	}
	same := slices.EqualFunc(n.model.slotsIn(r, first, end), n.slots[first:end], func(a, b slot) bool {
		return a.point == b.point && a.kind() == b.kind()
	})
	if !n.setupChecked {
		present, _ := n.model.setupFrom(r) // one out of range differs, and then fails the reader
		same = same && present == n.state.Setup
	}
	if n.setupChecked, n.slotsChecked = true, end; !same {
		n.reader.Invalidate()
	}
	return nil
}

// origins gives the setpoint behind each renumbered event.
type origins map[address]origin

type origin struct{ slot, point int }

func eventDecoder(state *State, origins origins) dnp3meter.Decoder {
	return func(p *dnp3.Point) (meters.Reading, bool) {
		if !p.Variation.IsEvent() || state.Setup.remapped == off {
			return readingOf(state, p)
		}
		from, known := origins[address{p.Type, int(p.Index)}]
		if !known {
			// The index is no address, so the reading must not show it as one.
			reading := meters.Reading{Value: math.NaN()}
			dnp3meter.Fill(&reading, p)
			reading.Quality |= meters.Invalid
			return reading, false
		}
		static := *p
		static.Index = uint16(from.point)
		return readingOf(state, &static)
	}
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
			found[address{kind, next[kind]}] = origin{i, s.point}
		} else if asAllocated {
			kind = setup.allocatedTo(i)
		}
		next[kind]++
	}
	return found
}
