// Package status holds the live state of each meter and line, for the metrics,
// the health check and the page.
package status

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/examples/collector/internal/fleet"
	"github.com/gridpoll/gridpoll/examples/collector/internal/guard"
	"github.com/gridpoll/gridpoll/examples/collector/internal/wake"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// Board is safe for concurrent use. What it returns is a snapshot, whose slices
// and maps nobody changes.
type Board struct {
	health  func(name string) (poller.Health, bool)
	changed wake.Signal

	mu     sync.Mutex
	order  []*Meter // as in the fleet file
	byName map[string]*Meter
}

// NewBoard returns a board without meters. It asks health for each snapshot.
func NewBoard(health func(name string) (poller.Health, bool)) *Board {
	return &Board{health: health}
}

// Meters returns the whole fleet, in the order of its file.
func (b *Board) Meters() []Meter {
	b.mu.Lock()
	all := make([]Meter, len(b.order))
	for i, m := range b.order {
		all[i] = *m
	}
	b.mu.Unlock()
	for i := range all {
		b.complete(&all[i])
	}
	return all
}

// Meter returns one meter, and whether the fleet has it.
func (b *Board) Meter(name string) (m Meter, ok bool) {
	if b.update(name, func(live *Meter) { m, ok = *live, true }); ok {
		b.complete(&m)
	}
	return m, ok
}

func (b *Board) complete(m *Meter) {
	if m.Served {
		m.Health, m.Served = b.health(m.Name)
	}
}

// Changed returns a channel that is closed when the fleet changes, or a meter's
// state or identity. Get it before the snapshot, so that no change is missed.
func (b *Board) Changed() <-chan struct{} { return b.changed.Next() }

// Line is a wire or a connection.
type Line struct {
	Name           string
	Served         bool // by this collector
	Meters, Online int
	// Load is the part of its time that its schedule takes, going by the latest
	// successful polls. From 1 on, polls are skipped.
	Load  float64
	Stats gridpoll.Stats
}

// Lines returns the lines of some meters, sorted.
func Lines(fleet []Meter) []Line {
	byName := map[string]Line{}
	for _, m := range fleet {
		l := byName[m.Line]
		if m.Served && !l.Served {
			l.Stats, _ = catalog.Stats(m.Device.Endpoint) // zero if it has just closed
		}
		l.Name, l.Served = m.Line, l.Served || m.Served
		if l.Meters++; m.State() == Online {
			l.Online++
			for _, g := range m.Polls {
				l.Load += g.Latency.Seconds() / g.Interval.Seconds()
			}
		}
		byName[m.Line] = l
	}
	return slices.SortedFunc(maps.Values(byName), func(a, b Line) int { return cmp.Compare(a.Name, b.Name) })
}

// The methods below are for the collector, which keeps the board up to date.

// SetFleet replaces the fleet. A meter that stays keeps its state.
func (b *Board) SetFleet(fleet []fleet.Meter) {
	defer b.changed.Notify()
	b.mu.Lock()
	defer b.mu.Unlock()
	old := b.byName
	b.order, b.byName = make([]*Meter, len(fleet)), make(map[string]*Meter, len(fleet))
	for i := range fleet {
		m := cmp.Or(old[fleet[i].Name], &Meter{})
		m.Meter = &fleet[i]
		b.order[i], b.byName[m.Name] = m, m
	}
}

func (b *Board) update(name string, change func(*Meter)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if m := b.byName[name]; m != nil {
		change(m)
	}
}

// Start says that this collector begins to poll these groups of a meter.
func (b *Board) Start(name string, groups []poller.Group) {
	polls := make([]Poll, len(groups))
	for i, g := range groups {
		polls[i] = Poll{Group: g.Name, Interval: g.Interval}
	}
	b.update(name, func(m *Meter) { *m = Meter{Meter: m.Meter, Served: true, Polls: polls} })
	b.changed.Notify()
}

// Stop follows Start.
func (b *Board) Stop(name string) {
	b.update(name, func(m *Meter) { *m = Meter{Meter: m.Meter} })
	b.changed.Notify()
}

// StateChanged says that a meter has come online or gone offline.
func (b *Board) StateChanged() { b.changed.Notify() }

// Identify says which unit a meter is.
func (b *Board) Identify(name string, identity meters.Identity) {
	b.update(name, func(m *Meter) { m.Identity = identity })
	b.changed.Notify()
}

// Record takes a poll, and what it did to the meter's counters.
func (b *Board) Record(result poller.Result, updates []guard.Update) {
	b.update(result.Meter, func(m *Meter) {
		i := slices.IndexFunc(m.Polls, func(p Poll) bool { return p.Group == result.Group })
		if i < 0 {
			return
		}
		m.Polls = slices.Clone(m.Polls)
		p := &m.Polls[i]
		if m.LastPoll, p.Failed = result.Start.Add(result.Latency), result.Err != nil; !p.Failed {
			p.Ended, p.Latency, p.Readings = m.LastPoll, result.Latency, result.Readings
		}
		if len(updates) > 0 {
			m.Counters = withUpdates(m.Counters, updates)
		}
	})
}

func withUpdates(counters []Counter, updates []guard.Update) []Counter {
	counters = slices.Clone(counters)
	for _, u := range updates {
		c := Counter{Point: u.Point, Mark: u.Latest, today: u.Today, dayEnd: u.DayEnd}
		if i := slices.IndexFunc(counters, func(c Counter) bool { return c.Quantity == u.Quantity }); i >= 0 {
			counters[i] = c
		} else {
			counters = append(counters, c)
		}
	}
	return counters
}
