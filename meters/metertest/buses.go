package metertest

import (
	"math"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/modbussim"
	"github.com/gridpoll/gridpoll/internal/simline"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/internal/pqmiisim"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
)

// bus is one protocol's slave side.
type bus struct {
	serve simline.Handler
	// attach adds a meter and returns what cycles its power.
	attach func(catalog.Device, *sim.State) (restart func(), err error)
}

var buses = map[string]func() bus{
	"modbus-rtu": func() bus {
		units := new(modbussim.Bus)
		return bus{units.ServeRTU, attachModbus(units)}
	},
	"modbus-tcp": func() bus {
		units := new(modbussim.Bus)
		return bus{units.ServeTCP, attachModbus(units)}
	},
}

func attachModbus(units *modbussim.Bus) func(catalog.Device, *sim.State) (func(), error) {
	return func(device catalog.Device, state *sim.State) (func(), error) {
		if device.Address > math.MaxUint8 {
			return nil, fail.Invalid("address %d; a Modbus unit is 1 to 255", device.Address)
		}
		meter := pqmiisim.New(state)
		meter.Prefill()
		units.Attach(uint8(device.Address), meter)
		return meter.Restart, nil
	}
}
