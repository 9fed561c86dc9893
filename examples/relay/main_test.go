package main

import (
	"errors"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/examples/internal/anymeter"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func TestRun(t *testing.T) {
	var out strings.Builder
	err := anymeter.Use(catalog.Device{Model: "em920"}, func(meter meters.Meter, _ *metertest.Meter) error {
		if err := run(t.Context(), meter, 2, true, &out); err != nil {
			t.Error(err)
		}
		return run(t.Context(), meter, 8, true, &out)
	})
	if !errors.Is(err, gridpoll.ErrNotSent) {
		t.Errorf("relay 8 of 7 gave the error %v, want ErrNotSent", err)
	}
	if want := "before: relay.2 0\nafter: relay.2 1\nbefore: relay.8 NaN (unsupported)\n"; out.String() != want {
		t.Errorf("output = %q, want %q", &out, want)
	}
}
