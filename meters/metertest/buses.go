package metertest

import (
	"cmp"
	"io"
	"math"
	"sync/atomic"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters/internal/sim/pm130sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/pqmiisim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/satecsim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/sunspecsim"
)

// bus is one protocol's slave side.
type bus struct {
	serve simline.Handler
	// attach adds a meter and returns what cycles its power.
	attach func(*Meter) (restart func(), err error)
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

func attachDNP3(outstations *dnp3sim.Bus) func(*Meter) (func(), error) {
	return func(m *Meter) (func(), error) {
		device, state := m.device, m.state
		if m.listed != nil {
			outstation := m.listed.Outstation(device.Address)
			outstations.Add(outstation)
			return outstation.Restart, nil
		}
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

func attachIEC101(links *iecsim.Wire) func(*Meter) (func(), error) {
	return func(m *Meter) (func(), error) {
		device, state := m.device, m.state
		if device.Address >= math.MaxUint8 {
			return nil, fail.Invalid("address %d; a one-octet link address is 1 to 254", device.Address)
		}
		if m.listed != nil {
			size := cmp.Or(device.IEC101.ObjectAddressSize, 2)
			station, restart := m.listed.Station(device.Address, asdu.Format{CauseSize: 1, CommonSize: 1, AddressSize: size})
			links.Add(&iecsim.Link{Station: station, Address: device.Address})
			return restart, nil
		}
		meter := pm130sim.New(state, pm130sim.Config{Address: device.Address, Serial: true})
		links.Add(&iecsim.Link{Station: meter.Station, Address: device.Address})
		return meter.Restart, nil
	}
}

func newIEC104() bus {
	var only atomic.Pointer[simline.Handler]
	serve := func(conn io.ReadWriteCloser) {
		if handler := only.Load(); handler != nil {
			(*handler)(conn)
		}
	}
	return bus{serve, func(m *Meter) (restart func(), err error) {
		if only.Load() != nil {
			return nil, fail.Invalid("a meter on iec104 has its socket to itself")
		}
		var handler simline.Handler
		if m.listed != nil {
			server := new(iecsim.Server104)
			server.Station, restart = m.listed.Station(m.device.Address, asdu.Format{CauseSize: 2, CommonSize: 2, AddressSize: 3})
			handler = server.Serve
		} else {
			meter := pm130sim.New(m.state, pm130sim.Config{Address: m.device.Address})
			handler, restart = meter.Serve104, meter.Restart
		}
		only.Store(&handler)
		return restart, nil
	}}
}

func attachModbus(units *modbussim.Bus) func(*Meter) (func(), error) {
	return func(m *Meter) (func(), error) {
		device, state := m.device, m.state
		if device.Address > math.MaxUint8 {
			return nil, fail.Invalid("address %d; a Modbus unit is 1 to 255", device.Address)
		}
		if m.listed != nil {
			units.Attach(uint8(device.Address), m.listed.Unit())
			return func() {}, nil
		}
		if device.Model == "sunspec" {
			units.Attach(uint8(device.Address), sunspecsim.New(state))
			return func() {}, nil
		}
		meter := pqmiisim.New(state)
		meter.Prefill()
		units.Attach(uint8(device.Address), meter)
		return meter.Restart, nil
	}
}
