package pqmii

import (
	"math"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	"github.com/gridpoll/gridpoll/meters/internal/scale"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// nominals holds AI:0 to AI:7, of which the per-unit points are thousandths.
type nominals [pqmiimap.NominalPoints]float64

const (
	unknownNominal = -1
	// hugeNominal is what a nominal power reads when it is too large to give.
	hugeNominal = 1
)

// receive takes in a point as it was sent. It leaves the count in Value.
func receive(r *meters.Reading, p *pqmiimap.DNP3Point, sent *dnp3.Point) {
	dnp3meter.Fill(r, sent)
	r.Value = sent.Value
	short := dnp3meter.Is16Bit(sent.Variation)
	switch {
	case short && (sent.Value == math.MaxInt16 || sent.Value == math.MinInt16):
		r.Quality |= meters.OverRange
	case short && p.Long:
		r.Quality |= meters.Invalid // it may have lost its high word
	}
	// DNP3's analogs are signed, so the top half of an unsigned format arrives negative.
	if sent.Value < 0 && !p.Format.Signed() {
		r.Value += math.Exp2(float64(16 * p.Format.Width()))
		if p.Base != pqmiimap.Absolute || r.Value < 0 {
			r.Quality |= meters.Invalid
		}
	}
}

// scale turns the count that receive left into base units. countPower is
// [Config.UnscaledPower].
func (s *dnp3Setup) scale(r *meters.Reading, p *pqmiimap.DNP3Point, countPower float64) {
	isPower := p.Base == pqmiimap.AIPhasePower || p.Base == pqmiimap.AITotalPower
	isNominalPower := p.Group == pqmiimap.GroupAnalog && (p.Index == pqmiimap.AIPhasePower || p.Index == pqmiimap.AITotalPower)
	unscaled := isPower && (s.nominals[pqmiimap.AIPhasePower] == hugeNominal || s.nominals[pqmiimap.AITotalPower] == hugeNominal)
	switch {
	case isNominalPower && r.Value == hugeNominal:
		r.Quality |= meters.OverRange
	case p.Base == pqmiimap.Absolute:
		r.Value = scale.Decimal(r.Value, p.Exponent)
	case unscaled && countPower != 0:
		r.Value *= countPower
	case unscaled, s.nominals[p.Base] <= 0:
		r.Value = math.NaN()
		r.Quality |= meters.Invalid
	default:
		r.Value = scale.Decimal(r.Value*s.nominals[p.Base], -3)
	}
	s.judge(r, p.Needs)
}
