package pqmii

import (
	"context"
	"time"

	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// EraseEnergy zeroes all energies and their costs, for good.
func (m *Meter) EraseEnergy(ctx context.Context) error {
	return m.port.operate(ctx, pqmiimap.OpEraseEnergy)
}

// EraseCounters zeroes the pulse counters.
func (m *Meter) EraseCounters(ctx context.Context) error {
	return m.port.operate(ctx, pqmiimap.OpEraseCounters)
}

// EraseMaxDemands resets the maximum demands.
func (m *Meter) EraseMaxDemands(ctx context.Context) error {
	return m.port.operate(ctx, pqmiimap.OpEraseMaxDemands)
}

// EraseDemands resets the present demands as well as their maxima. Modbus only.
func (m *Meter) EraseDemands(ctx context.Context) error {
	return m.port.operate(ctx, pqmiimap.OpEraseDemands)
}

// EraseMinMax resets the minima and maxima of current, voltage, power and THD, and
// on Modbus of frequency, for which DNP3 has no control. Each takes a command. If
// any but the first fails, the error matches gridpoll.ErrOutcomeUnknown.
func (m *Meter) EraseMinMax(ctx context.Context) error {
	operations := []uint16{pqmiimap.OpEraseCurrents, pqmiimap.OpEraseVoltages, pqmiimap.OpErasePowers, pqmiimap.OpEraseTHD}
	if m.bus != nil {
		operations = append(operations, pqmiimap.OpEraseFrequency)
	}
	return m.port.operate(ctx, operations...)
}

// EraseCurrentMinMax resets the minima and maxima of the currents.
func (m *Meter) EraseCurrentMinMax(ctx context.Context) error {
	return m.port.operate(ctx, pqmiimap.OpEraseCurrents)
}

// EraseVoltageMinMax resets the minima and maxima of the voltages.
func (m *Meter) EraseVoltageMinMax(ctx context.Context) error {
	return m.port.operate(ctx, pqmiimap.OpEraseVoltages)
}

// ErasePowerMinMax resets the minima and maxima of the powers and power factors.
func (m *Meter) ErasePowerMinMax(ctx context.Context) error {
	return m.port.operate(ctx, pqmiimap.OpErasePowers)
}

// EraseFrequencyMinMax resets the minimum and maximum frequency. Modbus only.
func (m *Meter) EraseFrequencyMinMax(ctx context.Context) error {
	return m.port.operate(ctx, pqmiimap.OpEraseFrequency)
}

// EraseMaxTHD resets the maxima of harmonic distortion.
func (m *Meter) EraseMaxTHD(ctx context.Context) error {
	return m.port.operate(ctx, pqmiimap.OpEraseTHD)
}

// EraseEvents empties the event recorder.
func (m *Meter) EraseEvents(ctx context.Context) error {
	return m.port.operate(ctx, pqmiimap.OpEraseEvents)
}

// EraseDisturbances empties the voltage disturbance recorder. Modbus only.
func (m *Meter) EraseDisturbances(ctx context.Context) error {
	return m.port.operate(ctx, pqmiimap.OpEraseDisturbances)
}

// Erasures tells since when the accumulated values have been counting. A time is
// zero if the meter has none, or an impossible one.
type Erasures struct {
	Energy, Counters time.Time
}

// ReadErasures reads when the energies and the pulse counters were last erased.
// Modbus only.
func (m *Meter) ReadErasures(ctx context.Context) (Erasures, error) {
	b, _, err := m.beginRead(ctx, "read erasures")
	if err != nil {
		return Erasures{}, err
	}
	var e Erasures
	if e.Energy, _, err = b.readStamp(ctx, pqmiimap.RegEnergyErased); err != nil {
		return Erasures{}, err
	}
	if e.Counters, _, err = b.readStamp(ctx, pqmiimap.RegCountersErased); err != nil {
		return Erasures{}, err
	}
	return e, nil
}
