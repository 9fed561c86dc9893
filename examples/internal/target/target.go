// Package target opens the PQMII that an example's flags name, or a simulated one.
package target

import (
	"flag"
	"fmt"
	"io"

	"github.com/gridpoll/gridpoll/examples/internal/anymeter"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

// Flags adds the flags that name a meter, and returns the device that they fill in.
func Flags(flags *flag.FlagSet) *catalog.Device { return anymeter.FlagsFor(flags, "pqmii") }

// Use opens the meter and calls use. Without an endpoint, the meter is simulated.
func Use(device catalog.Device, use func(*pqmii.Meter) error) error {
	return anymeter.Use(device, func(meter meters.Meter, _ *metertest.Meter) error { return use(meter.(*pqmii.Meter)) })
}

// Progress shows a download's progress on one line of w.
func Progress(w io.Writer, what string) pqmii.Progress {
	return func(done, total int) {
		fmt.Fprintf(w, "\r%s: %d of %d", what, done, total)
		if done == total {
			fmt.Fprintln(w)
		}
	}
}
