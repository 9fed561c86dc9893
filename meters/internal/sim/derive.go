package sim

import (
	"math"
	"strings"

	"github.com/gridpoll/gridpoll/meters"
)

// derive finds a quantity's value by taking qualifiers off its end until the
// name is known: "current.l1.demand.max" follows from "current.l1".
func (s *State) derive(q meters.Quantity) float64 {
	if value, ok := s.fixed[q]; ok {
		return value
	}
	if value, ok := s.circuit[q]; ok {
		return value
	}
	base := parent(q)
	switch strings.TrimPrefix(string(q), string(base)+".") {
	case "cycle", "fundamental", "phasor", "uncompensated", "frozen", "extended", "transient",
		"demand", "block", "accumulated", "predicted", "thermal":
		return s.derive(base)
	case "min":
		value := s.derive(base)
		return value - math.Abs(value)*spread(q)
	case "max":
		value := s.derive(base)
		return value + math.Abs(value)*spread(q)
	}
	return 0
}

// spread is how far a quantity's extremes lie from its present value.
func spread(q meters.Quantity) float64 {
	switch measure, _, _ := strings.Cut(string(q), "."); measure {
	case "powerfactor":
		return 0 // cannot pass 1
	case "frequency":
		return 0.002
	}
	return 0.05
}

// parent is q without its last word, or empty if it has only one.
func parent(q meters.Quantity) meters.Quantity {
	return q[:max(strings.LastIndexByte(string(q), '.'), 0)]
}
