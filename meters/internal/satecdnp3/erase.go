package satecdnp3

import (
	"context"

	"github.com/gridpoll/gridpoll/dnp3"
)

// The control points that erase, as offsets from Model.FirstErase.
const (
	energy            = 0
	maxDemands        = 1
	powerDemands      = 2
	voltAmpereDemands = 3
	allCounters       = 12
	counter1          = 13
	minMax            = 21
	counter9          = 30
)

func (m *Meter) erase(ctx context.Context, offset int) error {
	control := dnp3.CROB{Index: uint16(m.model.FirstErase + offset), Code: dnp3.PulseOn}
	return m.protected(ctx, "erase", func(ctx context.Context) error { return m.operate(ctx, control) })
}

// EraseEnergy implements [meters.Eraser].
func (m *Meter) EraseEnergy(ctx context.Context) error { return m.erase(ctx, energy) }

// EraseMaxDemands implements [meters.Eraser].
func (m *Meter) EraseMaxDemands(ctx context.Context) error { return m.erase(ctx, maxDemands) }

// EraseMinMax implements [meters.Eraser].
func (m *Meter) EraseMinMax(ctx context.Context) error { return m.erase(ctx, minMax) }

// ErasePowerDemands implements [satec.Meter].
func (m *Meter) ErasePowerDemands(ctx context.Context) error { return m.erase(ctx, powerDemands) }

// EraseVoltAmpereDemands implements [satec.Meter].
func (m *Meter) EraseVoltAmpereDemands(ctx context.Context) error {
	return m.erase(ctx, voltAmpereDemands)
}

// EraseCounters implements [satec.Meter].
func (m *Meter) EraseCounters(ctx context.Context) error { return m.erase(ctx, allCounters) }

// EraseCounter implements [satec.Meter].
func (m *Meter) EraseCounter(ctx context.Context, counter int) error {
	switch {
	case counter < 1 || counter > m.model.Counters:
		return m.reject("erase", "counter %d: the %s has counters 1 to %d", counter, m.model.Name, m.model.Counters)
	case counter < 9:
		return m.erase(ctx, counter1+counter-1)
	}
	return m.erase(ctx, counter9+counter-9)
}

// FreezeCounters implements [satec.Meter].
func (m *Meter) FreezeCounters(ctx context.Context) error { return m.freeze(ctx, dnp3.FreezeOnly) }

// FreezeAndEraseCounters implements [satec.Meter].
func (m *Meter) FreezeAndEraseCounters(ctx context.Context) error {
	return m.freeze(ctx, dnp3.FreezeAndClear)
}

func (m *Meter) freeze(ctx context.Context, mode dnp3.FreezeMode) error {
	return m.protected(ctx, "freeze", func(ctx context.Context) error { return m.client.Freeze(ctx, mode) })
}
