package main

import (
	"maps"
	"slices"
	"sync"

	"github.com/gridpoll/gridpoll/examples/collector/internal/fleet"
	"github.com/gridpoll/gridpoll/examples/collector/internal/wake"
	"github.com/gridpoll/gridpoll/internal/gate"
)

// roster is the fleet that should be polled. Each line follows it by itself.
type roster struct {
	changed wake.Signal

	mu    sync.Mutex
	lines map[string][]fleet.Meter
	names map[string]gate.Gate
}

func (r *roster) set(meters []fleet.Meter) {
	lines := map[string][]fleet.Meter{}
	for _, m := range meters {
		lines[m.Line] = append(lines[m.Line], m)
	}
	defer r.changed.Notify()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lines = lines
}

func (r *roster) lineNames() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(maps.Keys(r.lines))
}

func (r *roster) on(line string) []fleet.Meter {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.lines[line]
}

// gateOf returns what is held while a meter is polled, so that one that moves
// starts on its new line only after it has stopped on the old one.
func (r *roster) gateOf(meter string) gate.Gate {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.names == nil {
		r.names = map[string]gate.Gate{}
	}
	g, ok := r.names[meter]
	if !ok {
		g = gate.New()
		r.names[meter] = g
	}
	return g
}
