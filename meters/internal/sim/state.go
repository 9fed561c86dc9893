// Package sim is the part of a simulated meter that knows no model and no
// protocol: how it is installed, what it measures, its clock, and the controls
// that it has carried out.
package sim

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll/meters"
)

// Wiring is how the meter is connected.
type Wiring uint8

// Each model maps these to its nearest mode.
const (
	Wye         Wiring = iota // four wires, as SATEC's 4LN3
	WyeLineLine               // four wires with line-to-line readings, as 4LL3
	Delta                     // three wires, as 3OP2
)

// Setup is how a meter is installed.
type Setup struct {
	Wiring    Wiring
	PTRatio   float64 // zero: 1
	CTPrimary float64 // amperes, on a 5 A secondary; zero: 200
	Password  string  // empty: no protection
}

// State is one simulated meter. It is safe for concurrent use.
type State struct {
	mu       sync.Mutex
	setup    Setup
	load     Load
	fixed    map[meters.Quantity]float64
	circuit  map[meters.Quantity]float64 // from setup and load
	watchers []func()
	controls []string
	skew     time.Duration
}

// NewState returns a meter with a plausible load for its setup.
func NewState(setup Setup) *State {
	s := &State{fixed: map[meters.Quantity]float64{}}
	s.SetSetup(setup)
	return s
}

// Setup returns how the meter is installed. A model reads it when it starts or
// restarts, and keeps its own registers from then on.
func (s *State) Setup() Setup {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.setup
}

// SetSetup changes the installation. The default load follows the new ratios.
func (s *State) SetSetup(setup Setup) {
	setup.PTRatio, setup.CTPrimary = cmp.Or(setup.PTRatio, 1), cmp.Or(setup.CTPrimary, 200)
	s.change(func() { s.setup = setup })
}

// SetLoad changes the circuit, and with it every value that has not been Set.
func (s *State) SetLoad(load Load) { s.change(func() { s.load = load }) }

// Set fixes one quantity, in base units.
func (s *State) Set(q meters.Quantity, value float64) { s.change(func() { s.fixed[q] = value }) }

// SetAll fixes several quantities at once.
func (s *State) SetAll(values map[meters.Quantity]float64) {
	s.change(func() { maps.Copy(s.fixed, values) })
}

func (s *State) change(apply func()) {
	s.mu.Lock()
	setup, load := s.setup, s.load
	apply()
	if s.setup != setup || s.load != load {
		s.circuit = solve(s.load.withDefaults(s.setup))
	}
	watchers := s.watchers
	s.mu.Unlock()
	for _, watch := range watchers {
		watch()
	}
}

// Watch calls changed after each change of a value, on the goroutine that made
// it and with no lock held. A model finds its events that way.
func (s *State) Watch(changed func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchers = append(s.watchers, changed)
}

// Value returns any quantity in base units: what was Set, else what follows from
// the load, else zero.
func (s *State) Value(q meters.Quantity) float64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.derive(q)
}

// Record notes a control that the meter has carried out, such as "relay 1 on" or
// "erase energy".
func (s *State) Record(control string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.controls = append(s.controls, control)
}

// Controls returns what has been recorded, oldest first.
func (s *State) Controls() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.controls)
}

// Now reads the meter's clock, which runs in UTC.
func (s *State) Now() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return time.Now().Add(s.skew).UTC()
}

// SetClock sets the meter's clock.
func (s *State) SetClock(t time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.skew = time.Until(t)
}
