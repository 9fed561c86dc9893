package catalog_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
)

// onEveryDriver runs a test in fake time, on a line with these options and faults.
func onEveryDriver(t *testing.T, options string, faults simline.Faults, test func(*testing.T, meters.Meter, *simline.Server, func() gridpoll.Stats)) {
	for _, config := range everyDriver() {
		t.Run(nameOf(config), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				sim := simulate(t, config)
				server := behindModem(sim)
				t.Cleanup(server.Close)
				server.SetFaults(faults)
				device := at(sim, "tcp://meter.invalid:1"+options)
				device.Dial = server.Dial
				test(t, open(t, device), server, func() gridpoll.Stats {
					stats, _ := catalog.Stats(device.Endpoint)
					return stats
				})
			})
		})
	}
}

func readWithin(t *testing.T, meter meters.Meter, limit time.Duration) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	defer cancel()
	for ; checkFrequency(ctx, meter, 50) != nil; time.Sleep(time.Second) {
		if ctx.Err() != nil {
			t.Fatalf("not read in %v", limit)
		}
	}
}

func TestADeviceThatWakesSlowlyIsRead(t *testing.T) {
	onEveryDriver(t, "", simline.Faults{DeafFor: 5 * time.Second}, func(t *testing.T, meter meters.Meter, _ *simline.Server, _ func() gridpoll.Stats) {
		readWithin(t, meter, time.Minute)
	})
}

func TestWarmupSparesTheTimeouts(t *testing.T) {
	onEveryDriver(t, "?warmup=7s", simline.Faults{DeafFor: 7 * time.Second}, func(t *testing.T, meter meters.Meter, _ *simline.Server, stats func() gridpoll.Stats) {
		if must(t, checkFrequency(t.Context(), meter, 50)); stats().Timeouts+stats().Reconnects != 0 {
			t.Errorf("%+v", stats())
		}
	})
}

func TestADeafLineIsReopened(t *testing.T) {
	onEveryDriver(t, "", simline.Faults{}, func(t *testing.T, meter meters.Meter, server *simline.Server, _ func() gridpoll.Stats) {
		must(t, checkFrequency(t.Context(), meter, 50))
		server.Deafen()
		readWithin(t, meter, time.Minute)
	})
}

func TestAnIdleCloseCostsNoRead(t *testing.T) {
	test := func(t *testing.T, meter meters.Meter, _ *simline.Server, stats func() gridpoll.Stats) {
		for range 4 {
			must(t, checkFrequency(t.Context(), meter, 50))
			time.Sleep(time.Minute)
		}
		if stats().Reconnects != 3 {
			t.Errorf("%+v", stats())
		}
	}
	t.Run("ours", func(t *testing.T) { onEveryDriver(t, "?idle=3s", simline.Faults{}, test) })
	t.Run("theirs", func(t *testing.T) { onEveryDriver(t, "", simline.Faults{CloseIdle: 3 * time.Second}, test) })
}

func TestIdleLeavesAListenerConnected(t *testing.T) {
	onEveryDriver(t, "?idle=1500ms", simline.Faults{}, func(t *testing.T, meter meters.Meter, _ *simline.Server, stats func() gridpoll.Stats) {
		if source, ok := meter.(meters.EventSource); ok {
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			_ = source.Events(ctx, func(meters.Event) error { return nil })
			if stats().Reconnects != 0 {
				t.Errorf("%+v", stats())
			}
		}
	})
}
