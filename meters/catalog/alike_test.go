package catalog_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// forEveryDriver runs test in fake time on a simulated meter of each full model.
func forEveryDriver(t *testing.T, setup metertest.Setup, test func(*testing.T, *metertest.Meter, meters.Meter)) {
	for _, config := range everyFullDriver() {
		t.Run(nameOf(config), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				config.Setup = setup
				sim := simulate(t, config)
				test(t, sim, open(t, sim.Device()))
			})
		})
	}
}

func TestEveryMeterReadsTheSameCircuitAlike(t *testing.T) {
	for _, setup := range []metertest.Setup{
		{}, {Wiring: metertest.WyeLineLine, PTRatio: 120, CTPrimary: 1200}, {Wiring: metertest.Delta, PTRatio: 10},
	} {
		t.Run(fmt.Sprint(setup.Wiring), func(t *testing.T) {
			forEveryDriver(t, setup, func(t *testing.T, sim *metertest.Meter, meter meters.Meter) {
				readings, err := meter.Read(t.Context())
				if err != nil || len(readings) < 15 {
					t.Fatalf("%d readings, %v", len(readings), err)
				}
				for _, r := range readings {
					if r.Quality != meters.Good || !near(r, sim.Value(r.Quantity)) || !slices.Contains(meters.Standard(), r.Quantity) {
						t.Errorf("got %v, want %v", r, sim.Value(r.Quantity))
					}
				}
			})
		})
	}
}

func TestEveryPointReadsByItsAddress(t *testing.T) {
	forEveryDriver(t, metertest.Setup{}, func(t *testing.T, _ *metertest.Meter, meter meters.Meter) {
		points, readings := readEveryAddress(t, meter)
		for i, r := range readings {
			if r.Point != points[i] || r.Quality&(meters.Missing|meters.Unsupported) != 0 {
				t.Errorf("%+v read as %v at %s", points[i], r, r.Address)
			}
		}
	})
}

func TestThreeWiresHaveNoPhasePowers(t *testing.T) {
	forEveryDriver(t, metertest.Setup{Wiring: metertest.Delta}, func(t *testing.T, _ *metertest.Meter, meter meters.Meter) {
		readings, err := meter.Read(t.Context(), meters.VoltageL1N, meters.PowerActiveL2, meters.PowerFactorL3, "no.such.thing")
		must(t, err)
		for _, r := range readings {
			if r.Quality == meters.Good || !math.IsNaN(r.Value) {
				t.Errorf("got %v", r)
			}
		}
	})
}

func TestOptionalInterfacesActAlike(t *testing.T) {
	forEveryDriver(t, metertest.Setup{}, func(t *testing.T, sim *metertest.Meter, meter meters.Meter) {
		ctx := t.Context()
		identity, err := meter.(meters.Identifier).Identity(ctx)
		if err != nil || identity.Vendor == "" || !strings.Contains(strings.ToLower(identity.Model), sim.Device().Model[:3]) {
			t.Errorf("identity %+v, %v", identity, err)
		}
		if _, err := meter.Read(ctx); err != nil || len(sim.Controls()) > 0 {
			t.Errorf("reading gave %v, and carried out %q", err, sim.Controls())
		}

		want := time.Date(2031, 5, 6, 7, 8, 9, 0, time.UTC)
		must(t, meter.(meters.Clock).SetClock(ctx, want))
		if got, err := meter.(meters.Clock).ReadClock(ctx); !errors.Is(err, errors.ErrUnsupported) && got.Sub(want).Abs() > time.Second {
			t.Errorf("the clock reads %v, %v", got, err)
		}

		must(t, meter.(meters.RelaySwitch).SetRelay(ctx, 2, true))
		must(t, meter.(meters.Eraser).EraseEnergy(ctx))
		readings, err := meter.Read(ctx, "relay.1", "relay.2", meters.EnergyActiveImport)
		if got := fmt.Sprint(readings); err != nil || got != "[relay.1 0 relay.2 1 energy.active.import 0 Wh]" {
			t.Errorf("after %q: got %s, %v", sim.Controls(), got, err)
		}
	})
}
