package main

import (
	"strings"
	"testing"
	"testing/synctest"

	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func TestRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		simulated, err := metertest.Start(metertest.Config{Model: "em920", Transport: metertest.Memory})
		if err != nil {
			t.Fatal(err)
		}
		defer simulated.Close()
		meter, err := catalog.Open(simulated.Device())
		if err != nil {
			t.Fatal(err)
		}
		defer meter.Close()

		var out strings.Builder
		if err := run(t.Context(), meter, simulated, &out); err != nil {
			t.Fatal(err)
		}
		for _, want := range []string{"change  voltage.l1n 195.0", "change  input.1 1", "report  frequency 50"} {
			if !strings.Contains(out.String(), want) {
				t.Errorf("no %q in:\n%s", want, &out)
			}
		}
	})
}
