package pqmii

import (
	"math"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/scale"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// wiring is what a unit's installation means for its points.
type wiring struct {
	// lacks makes the points that need it meaningless.
	lacks pqmiimap.Needs
	// doubts is what the unit may not be measuring, where the manual does not say.
	// A zero from a point that needs it is not taken for a measurement.
	doubts pqmiimap.Needs
	// simulates is what the unit's own test mode is making up.
	simulates pqmiimap.Needs
}

func (w wiring) threeWire() bool { return (w.lacks|w.doubts)&pqmiimap.Wye != 0 }

// point names a point of the memory map as the unit is wired.
func (w wiring) point(p *pqmiimap.Point) meters.Point { return p.Describe(w.threeWire()) }

// fill sets a reading from the number in a point's registers.
func (w wiring) fill(reading *meters.Reading, p *pqmiimap.Point, raw float64) {
	if p.Mask != 0 {
		raw = float64(min(uint16(raw)&p.Mask, 1))
	}
	reading.Raw, reading.Value, reading.Quality = raw, scale.Decimal(raw, p.Exponent), meters.Good
	w.judge(reading, p.Needs)
}

// judge lowers the quality of a scaled reading as the installation demands.
func (w wiring) judge(reading *meters.Reading, needs pqmiimap.Needs) {
	switch {
	case needs&w.lacks != 0, needs&w.doubts != 0 && reading.Raw == 0:
		reading.Value, reading.Quality = math.NaN(), meters.NotApplicable
	case needs&w.simulates != 0:
		reading.Quality |= meters.Substituted
	}
}
