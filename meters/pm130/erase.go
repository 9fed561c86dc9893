package pm130

import (
	"context"
	"errors"
	"fmt"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// The offsets of the reset registers.
const (
	energyReset        = 0
	demandReset        = 1
	billingEnergyReset = 2
	billingDemandReset = 3
	counterReset       = 4
	minMaxReset        = 5
	statusReset        = 10
)

const pulseCounters = 4

// EraseEnergy zeroes the total and the phase energies, but not the billing registers.
func (m *Meter) EraseEnergy(ctx context.Context) error {
	return m.reset(ctx, "erase energy", PM130E, energyReset, 0)
}

// EraseMaxDemands zeroes all maximum demands but those of the billing registers.
func (m *Meter) EraseMaxDemands(ctx context.Context) error {
	return m.reset(ctx, "erase maximum demands", PM130P, demandReset, 0)
}

// ErasePowerDemands zeroes the maximum power demands.
func (m *Meter) ErasePowerDemands(ctx context.Context) error {
	return m.reset(ctx, "erase power demands", PM130E, demandReset, 1)
}

// EraseVoltAmpereDemands zeroes the maximum voltage and current demands.
func (m *Meter) EraseVoltAmpereDemands(ctx context.Context) error {
	return m.reset(ctx, "erase volt and ampere demands", PM130P, demandReset, 2)
}

// EraseBillingEnergy zeroes the energies of the billing registers, in all tariffs.
func (m *Meter) EraseBillingEnergy(ctx context.Context) error {
	return m.reset(ctx, "erase billing energy", PM130E, billingEnergyReset, 0)
}

// EraseBillingDemands zeroes the maximum demands of the billing registers, in all tariffs.
func (m *Meter) EraseBillingDemands(ctx context.Context) error {
	return m.reset(ctx, "erase billing demands", PM130E, billingDemandReset, 0)
}

// EraseCounters zeroes all four pulse counters.
func (m *Meter) EraseCounters(ctx context.Context) error {
	return m.reset(ctx, "erase counters", PM130P, counterReset, 0)
}

// EraseCounter zeroes one pulse counter, 1 to 4.
func (m *Meter) EraseCounter(ctx context.Context, counter int) error {
	const op = "erase counter"
	if counter < 1 || counter > pulseCounters {
		return m.reject(op, "counter %d is not from 1 to %d", counter, pulseCounters)
	}
	return m.reset(ctx, op, PM130P, counterReset, counter)
}

// EraseMinMax starts the minima and maxima anew.
func (m *Meter) EraseMinMax(ctx context.Context) error {
	return m.reset(ctx, "erase minima and maxima", PM130P, minMaxReset, 0)
}

// EraseCommunicationCounters zeroes the meter's own counts of its traffic.
func (m *Meter) EraseCommunicationCounters(ctx context.Context) error {
	return m.reset(ctx, "erase communication counters", PM130P, statusReset, 6)
}

func (m *Meter) reset(ctx context.Context, op string, needs Variant, offset, code int) error {
	return m.writeOne(ctx, op, needs, pm130map.Resets.Part(offset, 1), code)
}

func (m *Meter) writeOne(ctx context.Context, op string, needs Variant, at pm130map.Block, value int) error {
	write := func(ctx context.Context, s *setup) error {
		if s.Variant < needs {
			return fail.NotSent(fmt.Errorf("%w: a %v has no such registers", errors.ErrUnsupported, s.Variant))
		}
		return m.unlocked(ctx, s, func() error { return m.store(ctx, s, at, value) })
	}
	if m.config.Password == "" && m.supplied == nil { // there is no password to take turns at
		return m.command(ctx, op, write)
	}
	return m.configure(ctx, op, func() error { return m.command(ctx, op, write) })
}
