// Package anymeter opens the meter that an example's flags name, or a simulated one.
package anymeter

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// Flags adds the flags that name a meter, and returns the device that they fill in.
// Its password comes from GRIDPOLL_PASSWORD, which other users cannot see as they
// can a command line.
func Flags(flags *flag.FlagSet) *catalog.Device {
	device := FlagsFor(flags, "em920")
	device.Password = meters.Password(os.Getenv("GRIDPOLL_PASSWORD"))
	flags.StringVar(&device.Model, "model", device.Model, "the meter's model")
	return device
}

// FlagsFor adds the flags that say where a meter of the given model is.
func FlagsFor(flags *flag.FlagSet, model string) *catalog.Device {
	device := &catalog.Device{Model: model, Address: 1}
	flags.DurationVar(&device.Timeout, "timeout", 0, "the wait for one answer (default: the protocol's)")
	flags.StringVar(&device.Protocol, "protocol", "", "the meter's protocol (default: the model's usual one)")
	flags.Func("endpoint", "the meter's `line`, such as tcp://host:20000 or serial:///dev/ttyUSB0?baud=9600 (default: a simulated meter)", func(text string) error {
		if device.Endpoint = text; text == "" { // as from a shell variable that is not set
			return errors.New("it is empty; leave the flag out to simulate a meter")
		}
		return nil
	})
	flags.Func("address", "the meter's `address` (default 1)", func(text string) error {
		address, err := strconv.ParseUint(text, 10, 16)
		if device.Address = uint16(address); err != nil {
			return errors.New("use 0 to 65535")
		}
		return nil
	})
	flags.Func("zone", "the time `zone` of the meter's clock, such as Europe/Oslo (default UTC)", func(name string) (err error) {
		device.Zone, err = time.LoadLocation(name)
		return err
	})
	return device
}

// Usage is the error for arguments that do not fit form. An endpoint among them
// has lost its flag.
func Usage(form string, args []string) error {
	if slices.ContainsFunc(args, func(arg string) bool { return strings.Contains(arg, "://") || strings.HasPrefix(arg, "/dev/") }) {
		return fmt.Errorf("an endpoint needs -endpoint before it, and flags come first\nusage: %s", form)
	}
	return fmt.Errorf("usage: %s; -help lists the flags", form)
}

// Use opens the meter and calls use. Without an endpoint the meter is simulated:
// standard error says so, and use gets the simulator too.
func Use(device catalog.Device, use func(meters.Meter, *metertest.Meter) error) (err error) {
	var simulated *metertest.Meter
	if device.Endpoint == "" {
		simulated, err = metertest.Start(metertest.Config{Model: device.Model, Protocol: device.Protocol, Address: device.Address})
		if err != nil {
			return err
		}
		defer simulated.Close()
		device = simulated.Device()
		fmt.Fprintf(os.Stderr, "simulating the %s, since no -endpoint is given: no real meter is involved\n", device.Model)
	}
	meter, err := catalog.Open(device)
	if err != nil {
		return err
	}
	defer meter.Close()
	return use(meter, simulated)
}
