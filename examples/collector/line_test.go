package main

import (
	"context"
	"errors"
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
