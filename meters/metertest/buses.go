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
	serve  simline.Handler
	attach func(*Meter) (slave, error)
}

// slave is a meter's place on a bus.
type slave struct {
	restart   func()
	tables    map[string]uint8 // the kinds of address that it has
	setQuirks func(q Quirks, ignored places)
}

func dnp3Slave(bus *dnp3sim.Bus, outstation *dnp3sim.Outstation, restart func()) slave {
	bus.Add(outstation)
	return slave{restart, dnp3Tables, func(q Quirks, ignored places) {
		outstation.SetQuirks(q.DNP3.simulated())
		outstation.Ignore(ignored.namedBy)
	}}
}

// iecSlave must be called before the station is in use.
func iecSlave(station *iecsim.Station, restart func()) slave {
	var left atomic.Pointer[places]
	left.Store(new(places))
	handle := station.Handle
	station.Handle = func(request *asdu.ASDU) []asdu.ASDU { return left.Load().leftOutOf(handle(request)) }
	return slave{restart, iecTables, func(q Quirks, ignored places) {
		station.SetQuirks(q.IEC.simulated(station.Format))
		left.Store(&ignored)
	}}
}

func modbusSlave(bus *modbussim.Bus, address uint8, unit modbussim.Unit, restart func()) slave {
	bus.Attach(address, unit)
	return slave{restart, modbusTables, func(q Quirks, ignored places) {
		bus.Attach(address, &quirkyUnit{Unit: unit, ModbusQuirks: q.Modbus, ignored: ignored})
	}}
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

func attachDNP3(outstations *dnp3sim.Bus) func(*Meter) (slave, error) {
	return func(m *Meter) (slave, error) {
		device, state := m.device, m.state
		if m.listed != nil {
			outstation := m.listed.Outstation(device.Address)
			return dnp3Slave(outstations, outstation, outstation.Restart), nil
		}
		if model := satecModels[device.Model]; model != nil {
			meter := satecsim.New(model, device.Address, state)
			return dnp3Slave(outstations, meter.Outstation, meter.Restart), nil
		}
		meter := pqmiisim.New(state)
		return dnp3Slave(outstations, meter.Outstation(device.Address), meter.Restart), nil
	}
}

func attachIEC101(links *iecsim.Wire) func(*Meter) (slave, error) {
	return func(m *Meter) (slave, error) {
		device, state := m.device, m.state
		if device.Address >= math.MaxUint8 {
			return slave{}, fail.Invalid("address %d; a one-octet link address is 1 to 254", device.Address)
		}
		link := &iecsim.Link{Address: device.Address}
		var restart func()
		if m.listed != nil {
			size := cmp.Or(device.IEC101.ObjectAddressSize, 2)
			link.Station, restart = m.listed.Station(device.Address, asdu.Format{CauseSize: 1, CommonSize: 1, AddressSize: size})
		} else {
			meter := pm130sim.New(state, pm130sim.Config{Address: device.Address, Serial: true})
			link.Station, restart = meter.Station, meter.Restart
		}
		attached := iecSlave(link.Station, restart)
		links.Add(link)
		return attached, nil
	}
}

func newIEC104() bus {
	var only atomic.Pointer[simline.Handler]
	serve := func(conn io.ReadWriteCloser) {
		if handler := only.Load(); handler != nil {
			(*handler)(conn)
		}
	}
	return bus{serve, func(m *Meter) (attached slave, err error) {
		if only.Load() != nil {
			return slave{}, fail.Invalid("a meter on iec104 has its socket to itself")
		}
		var handler simline.Handler
		if m.listed != nil {
			station, restart := m.listed.Station(m.device.Address, asdu.Format{CauseSize: 2, CommonSize: 2, AddressSize: 3})
			handler, attached = (&iecsim.Server104{Station: station}).Serve, iecSlave(station, restart)
		} else {
			meter := pm130sim.New(m.state, pm130sim.Config{Address: m.device.Address})
			handler, attached = meter.Serve104, iecSlave(meter.Station, meter.Restart)
		}
		only.Store(&handler)
		return attached, nil
	}}
}

func attachModbus(units *modbussim.Bus) func(*Meter) (slave, error) {
	return func(m *Meter) (slave, error) {
		device, state := m.device, m.state
		if device.Address > math.MaxUint8 {
			return slave{}, fail.Invalid("address %d; a Modbus unit is 1 to 255", device.Address)
		}
		if m.listed != nil {
			return modbusSlave(units, uint8(device.Address), m.listed.Unit(), func() {}), nil
		}
		if device.Model == "sunspec" {
			return modbusSlave(units, uint8(device.Address), sunspecsim.New(state), func() {}), nil
		}
		meter := pqmiisim.New(state)
		meter.Prefill()
		return modbusSlave(units, uint8(device.Address), meter, meter.Restart), nil
	}
}
