// Package target opens the PQMII that an example's flags name, or a simulated one.
package target

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

// Flags adds the flags that name a meter, and returns the device that they fill in.
func Flags(flags *flag.FlagSet) *catalog.Device {
	device := &catalog.Device{Model: "pqmii", Address: 1}
	flags.StringVar(&device.Endpoint, "endpoint", "", "such as serial:///dev/ttyUSB0?baud=9600 or tcp://host:port (default: a simulated meter)")
	flags.StringVar(&device.Protocol, "protocol", "modbus-rtu", "modbus-rtu, or modbus-tcp through a gateway")
	flags.DurationVar(&device.Timeout, "timeout", time.Second, "the wait for one answer")
	flags.Func("address", "the Modbus `unit` (default 1)", func(text string) error {
		unit, err := strconv.ParseUint(text, 10, 8)
		if device.Address = uint16(unit); err != nil || unit == 0 {
			return errors.New("use 1 to 255")
		}
		return nil
	})
	flags.Func("zone", "the time `zone` of the meter's clock, such as Europe/Oslo (default UTC)", func(name string) (err error) {
		device.Zone, err = time.LoadLocation(name)
		return err
	})
	return device
}

// Use opens the meter and calls use. Without an endpoint, the meter is simulated.
func Use(device catalog.Device, use func(*pqmii.Meter) error) error {
	if device.Endpoint == "" {
		simulated, err := metertest.Start(metertest.Config{Model: device.Model, Protocol: device.Protocol, Address: device.Address})
		if err != nil {
			return err
		}
		defer simulated.Close()
		device = simulated.Device()
	}
	meter, err := catalog.Open(device)
	if err != nil {
		return err
	}
	defer meter.Close()
	return use(meter.(*pqmii.Meter))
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
