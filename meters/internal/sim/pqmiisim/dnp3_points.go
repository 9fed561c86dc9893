package pqmiisim

import (
	"math"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

const (
	groupOutput   = 10
	controlPoints = 28
	maxNominalVA  = 983_010_000
)

// groups gives the size and the default variation of each group. Reserved points
// read zero.
var groups = map[uint8]struct {
	size      uint16
	variation uint8
}{
	pqmiimap.GroupBinary: {83, 1}, groupOutput: {controlPoints, 2}, pqmiimap.GroupCounter: {13, 5}, pqmiimap.GroupAnalog: {161, 2},
}

// Indexes implements [dnp3sim.Database].
func (p *port) Indexes(group uint8) (indexes []uint16) {
	for index := range groups[group].size {
		indexes = append(indexes, index)
	}
	return indexes
}

// Default implements [dnp3sim.Database].
func (p *port) Default(group uint8, _ uint16) uint8 { return groups[group].variation }

// Point implements [dnp3sim.Database].
func (p *port) Point(group, _ uint8, index uint16) (dnp3app.Object, bool) {
	o := dnp3app.Object{Flags: dnp3app.Online}
	if point := pqmiimap.DNP3At(group, index); point != nil {
		o.Value = p.count(point)
	}
	return o, index < groups[group].size
}

// count is the number that a point holds.
func (p *port) count(point *pqmiimap.DNP3Point) float64 {
	isAnalog := point.Group == pqmiimap.GroupAnalog
	switch {
	case point.Mask != 0:
		return float64(min(p.regs[point.Register]&point.Mask, 1))
	case isAnalog && point.Index < pqmiimap.NominalPoints:
		return p.nominal(int(point.Index))
	case isAnalog && point.Index == pqmiimap.AIKey:
		return '0'
	case isAnalog && point.Index > pqmiimap.AIKey:
		return float64(p.regs[point.Register])
	case point.Group == pqmiimap.GroupCounter:
		return float64(p.long(point.Register))
	}
	value := p.value(&point.Point)
	switch {
	case point.Base == pqmiimap.Absolute,
		point.Base >= pqmiimap.AIPhasePower && p.nominal(pqmiimap.AITotalPower) == 1: // as on Modbus
		return math.Round(value * math.Pow10(-point.Exponent))
	case p.nominal(point.Base) == 0:
		return 0
	}
	return math.Round(1000 * value / p.nominal(point.Base))
}

// nominal is one of AI:0 to AI:7.
func (p *port) nominal(index int) float64 {
	setpoint := func(register uint16) float64 { return float64(p.regs[register]) }
	rated := setpoint(pqmiimap.RegVTRatio) / 10 * setpoint(pqmiimap.RegVTSecondary)
	switch p.regs[pqmiimap.RegVTWiring] {
	case pqmiimap.WiringWyeDirect, pqmiimap.WiringThreeWireDirect, pqmiimap.WiringSinglePhase:
		rated = setpoint(pqmiimap.RegDirectVoltage)
	}
	if p.threeWire() {
		rated /= math.Sqrt(3)
	}
	power := math.Round(rated) * setpoint(pqmiimap.RegCTPrimary)
	switch index {
	case pqmiimap.AILineVoltage:
		return math.Round(rated * math.Sqrt(3))
	case pqmiimap.AIPhaseVoltage:
		return math.Round(rated)
	case pqmiimap.AITotalPower:
		power *= 3
	case pqmiimap.AIPhasePower:
	default:
		return setpoint(pqmiimap.DNP3At(pqmiimap.GroupAnalog, uint16(index)).Register)
	}
	if power > maxNominalVA {
		return 1
	}
	return power
}

func (p *port) forgetChanges() {
	points := pqmiimap.DNP3Points()
	for i := range points {
		p.reported[i] = p.count(&points[i])
	}
}

// reportChanges makes an event of each point that has moved by its dead band.
func (p *port) reportChanges() {
	const binaryWithTime, analog16 = 2, 2
	points := pqmiimap.DNP3Points()
	for i := range points {
		point := &points[i]
		count := p.count(point)
		if point.Class == 0 || math.Abs(count-p.reported[i]) < float64(max(point.Deadband, 1)) {
			continue
		}
		p.reported[i] = count
		event := dnp3sim.Event{Class: point.Class, Group: 32, Variation: analog16}
		if point.Group == pqmiimap.GroupBinary {
			event.Group, event.Variation = 2, binaryWithTime
		}
		event.Object = dnp3app.Object{Index: point.Index, Flags: dnp3app.Online, Value: count, Time: p.state.Now().UnixMilli()}
		p.outstation.AddEvent(event)
	}
}
