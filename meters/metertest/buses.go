package metertest

import (
	"io"
	"math"
	"sync/atomic"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/pm130sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/pqmiisim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/satecsim"
)

// bus is one protocol's slave side.
type bus struct {
	serve simline.Handler
	// attach adds a meter and returns what cycles its power.
	attach func(catalog.Device, *sim.State) (restart func(), err error)
}

var buses = map[string]func() bus{
	"dnp3": func() bus {
		outstations := dnp3sim.NewBus()
		return bus{outstations.Serve, attachDNP3(outstations)}
	},
	"iec101": func() bus {
		links := iecsim.NewWire(1)
		return bus{links.Serve, attachIEC101(links)}
	},
	"iec104": newIEC104,
	"modbus-rtu": func() bus {
		units := new(modbussim.Bus)
		return bus{units.ServeRTU, attachModbus(units)}
	},
	"modbus-ascii": func() bus {
		units := new(modbussim.Bus)
		return bus{units.ServeASCII, attachModbus(units)}
	},
	"modbus-tcp": func() bus {
		units := new(modbussim.Bus)
		return bus{units.ServeTCP, attachModbus(units)}
	},
}

var satecModels = map[string]*satecsim.Model{"pm296": satecsim.PM296, "em920": satecsim.EM920, "sa300": satecsim.SA300}

func attachDNP3(outstations *dnp3sim.Bus) func(catalog.Device, *sim.State) (func(), error) {
	return func(device catalog.Device, state *sim.State) (func(), error) {
		if model := satecModels[device.Model]; model != nil {
			meter := satecsim.New(model, device.Address, state)
			outstations.Add(meter.Outstation)
			return meter.Restart, nil
		}
		meter := pqmiisim.New(state)
		outstations.Add(meter.Outstation(device.Address))
		return meter.Restart, nil
	}
}

func attachIEC101(links *iecsim.Wire) func(catalog.Device, *sim.State) (func(), error) {
	return func(device catalog.Device, state *sim.State) (func(), error) {
		if device.Address >= math.MaxUint8 {
			return nil, fail.Invalid("address %d; a one-octet link address is 1 to 254", device.Address)
		}
		meter := pm130sim.New(state, pm130sim.Config{Address: device.Address, Serial: true})
		links.Add(&iecsim.Link{Station: meter.Station, Address: device.Address})
		return meter.Restart, nil
	}
}

func newIEC104() bus {
	var only atomic.Pointer[pm130sim.Meter]
	serve := func(conn io.ReadWriteCloser) {
		if meter := only.Load(); meter != nil {
			meter.Serve104(conn)
		}
	}
	return bus{serve, func(device catalog.Device, state *sim.State) (func(), error) {
		meter := pm130sim.New(state, pm130sim.Config{Address: device.Address})
		if !only.CompareAndSwap(nil, meter) {
			return nil, fail.Invalid("a meter on iec104 has its socket to itself")
		}
		return meter.Restart, nil
	}}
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
