package reader

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/internal/gate"
	"github.com/gridpoll/gridpoll/meters"
)

// A meter remembers the plans for this many lists of names.
const maxPrepared = 16

// prepared is the plan for one list of names under one setup.
type prepared[Setup comparable, Spec any] struct {
	state   *State[Setup, Spec]
	names   []meters.Quantity // as asked for; empty for the standard set
	entries []*Entry[Spec]    // by slot; nil where the unit lacks the name
	poll    Poll              // nil if there is nothing to read
	running gate.Gate
}

func (r *Reader[Setup, Spec]) prepare(state *State[Setup, Spec], names []meters.Quantity) *prepared[Setup, Spec] {
	r.mu.Lock()
	defer r.mu.Unlock()
	i := slices.IndexFunc(r.polls, func(p *prepared[Setup, Spec]) bool { return slices.Equal(p.names, names) })
	if i < 0 {
		r.polls = append(r.polls[:min(len(r.polls), maxPrepared-1)], nil)
		i = len(r.polls) - 1
	}
	p := r.polls[i]
	if p == nil || !p.state.sameAs(state) {
		p = r.plan(state, names)
	}
	copy(r.polls[1:], r.polls[:i])
	r.polls[0] = p
	return p
}

func (r *Reader[Setup, Spec]) plan(state *State[Setup, Spec], names []meters.Quantity) *prepared[Setup, Spec] {
	p := &prepared[Setup, Spec]{state: state, names: slices.Clone(names), running: gate.New()}
	resolve := p.names
	if len(resolve) == 0 {
		resolve = state.Table.standard
	}
	p.entries = make([]*Entry[Spec], len(resolve))
	wanted := make([]Wanted[Spec], 0, len(resolve))
	for slot, name := range resolve {
		entry := state.Table.Find(name)
		p.entries[slot] = entry
		if entry != nil && !entry.Void {
			wanted = append(wanted, Wanted[Spec]{entry, slot})
		}
	}
	if len(wanted) > 0 {
		p.poll = r.source.Prepare(state.Setup, wanted)
	}
	return p
}

func (r *Reader[Setup, Spec]) run(ctx context.Context, p *prepared[Setup, Spec]) ([]meters.Reading, error) {
	readings := make([]meters.Reading, len(p.entries))
	for slot, entry := range p.entries {
		reading := &readings[slot]
		reading.Value, reading.Raw = math.NaN(), math.NaN()
		switch {
		case entry == nil:
			reading.Quantity, reading.Quality = p.names[slot], meters.Unsupported
		case entry.Void:
			reading.Point, reading.Quality = entry.Point, meters.NotApplicable
		default:
			reading.Point, reading.Quality = entry.Point, meters.Missing
		}
	}
	if p.poll != nil {
		if err := r.enter(ctx, "read", p.running); err != nil {
			return nil, err
		}
		defer p.running.Leave()
		if err := p.poll(ctx, readings); err != nil {
			return nil, err
		}
	}
	now := time.Now()
	for slot := range readings {
		if readings[slot].Time.IsZero() {
			readings[slot].Time = now
		}
	}
	return readings, nil
}

// Notice returns an event that carries no value, such as a restart or a loss.
func Notice(kind meters.EventKind) meters.Event {
	return meters.Event{
		Kind:    kind,
		Reading: meters.Reading{Value: math.NaN(), Raw: math.NaN(), Quality: meters.Missing, Time: time.Now()},
	}
}
