package main

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func TestLapsedLeaseSendsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		simulated := startMeter(t, metertest.Config{Model: "em920", Transport: metertest.Memory})
		opened, err := catalog.Open(simulated.Device())
		if err != nil {
			t.Fatal(err)
		}
		defer opened.Close()
		held := false
		meter := leased{opened, func() bool { return held }}

		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		stream := make(chan error)
		go func() { stream <- meter.Events(ctx, func(meters.Event) error { return nil }) }()
		_, err = meter.Read(ctx)
		if streamErr := <-stream; !errors.Is(err, ctx.Err()) || !errors.Is(streamErr, ctx.Err()) || simulated.Traffic() != 0 {
			t.Errorf("got %v and %v, with %d bytes on the wire", err, streamErr, simulated.Traffic())
		}

		held = true
		if _, err := meter.Read(t.Context()); err != nil {
			t.Error(err)
		}
	})
}

// A process that wakes from SIGSTOP has calls under way whose contexts have not ended yet.
func TestAStreamSendsNothingOnceItsLeaseHasLapsed(t *testing.T) {
	for _, config := range []metertest.Config{{Model: "em920"}, {Model: "pm130", Protocol: "iec101"}} {
		synctest.Test(t, func(t *testing.T) {
			config.Transport = metertest.Memory
			simulated := startMeter(t, config)
			opened, err := catalog.Open(simulated.Device())
			must(t, err)
			defer opened.Close()
			var lapsed atomic.Bool
			ctx, cancel := context.WithCancel(t.Context())
			stream := make(chan error)
			go func() {
				stream <- leased{opened, func() bool { return !lapsed.Load() }}.Events(ctx, func(meters.Event) error { return nil })
			}()
			time.Sleep(5500 * time.Millisecond)
			synctest.Wait()
			lapsed.Store(true)
			before := simulated.Traffic()
			time.Sleep(3 * time.Second)
			if after := simulated.Traffic(); before == 0 || after != before {
				t.Errorf("%s: %d bytes under the lease, and %d after it", config.Model, before, after-before)
			}
			cancel()
			if err := <-stream; !errors.Is(err, context.Canceled) {
				t.Errorf("the lapse is reported as %v", err)
			}
		})
	}
}
