package pm130sim

import (
	"math"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
)

// The parameters that the meter acts on.
const (
	modelID          = 4226
	ctSecondary      = 4260
	wiringMode       = 4352
	ptRatio          = 4353
	ctPrimary        = 4354
	nominalFrequency = 4363
	ptFactor         = 4372
	highResolution   = 4398
	voltageScale     = 4418
	currentScale     = 4419
	frameLength      = 4480 // then the sizes of link address, cause, common address and object address
	selectTimeout    = 4485
	shortPulse       = 4486
	longPulse        = 4487
	cyclicPeriod     = 4491
	cyclicClient     = 4492
	eventClient      = 4494
	classOptions     = 4500 // start address, static type and event type of each class
	units            = 4512 // of voltage, current and power
	diagnostics      = 6145

	powerDown = 1 << 8
)

// factory has the defaults of the manual, except that the resolution is high,
// energies roll over late, and there are mapped points to interrogate and to report.
var factory = func() map[int]float64 {
	const none = 65535
	values := map[int]float64{}
	set := func(first int, run ...float64) {
		for i, v := range run {
			values[first+i] = v
		}
	}
	set(4096, 7, 2, 1, 6, 2, none, none, 5, none, none, none, none, none, none, none, none)
	set(4112, 7, 6, 1, 10, 1, none, none, 5, none, none, none, none, none, none, none, none)
	set(4224, 0xE240, 1, 13030, 0, 'P'|'M'<<8, '1'|'3'<<8, '0'|'E'<<8, 'H')
	set(4244, 1123, 8, 0, 0, 101, 2)
	set(4256, 690, 120, 0, 0, 5, 200)
	set(4320, 0x0500, 0x00F0, 0x3412)
	set(4352, 1, 10, 5, 15, 900, none, none, none, 1, none, none, 50, 0, none, none, none, none, none, none, none, 1)
	set(4384, 0, 5, 1, none, none, none, none, none, none, none, 0, 15, none, none, 1)
	set(4418, 144, 100)
	set(4480, 255, 1, 1, 1, 2, 10, 500, 1000, 0, 0, 0, 0, 0, 0, 0x0001, 0x7F00)
	set(4500, 101, 1, 30, 201, 3, 31, 1, 11, 35, 301, 15, 37)

	const general, class1 = 1 << 11, 1 << 10
	set(4544, 11|general, 1, 16, 1|general, 101, 8, 15|general, 301, 2)
	row := 4736
	mapped := func(firstID, count, flags int, deadband float64) {
		for i := range count {
			set(row, float64(firstID+i), float64(flags), deadband)
			row += 3
		}
	}
	mapped(0x1100, 3, 11|class1, 50)
	mapped(0x1103, 13, 11, 0)
	mapped(0x0600, 4, 1|class1, 0)
	mapped(0x0800, 4, 1|class1, 0)
	mapped(0x1700, 2, 15, 0)
	return values
}()

// installed returns the parameters that follow from an installation.
func installed(setup sim.Setup, config Config) map[int]float64 {
	values := map[int]float64{
		4098: float64(config.Address), 4114: float64(config.Address),
		wiringMode:   [...]float64{sim.Wye: 1, sim.WyeLineLine: 3, sim.Delta: 0}[setup.Wiring],
		ptRatio:      math.Round(setup.PTRatio * 10),
		ptFactor:     1,
		ctPrimary:    setup.CTPrimary,
		voltageScale: 144,
	}
	switch {
	case setup.PTRatio == 1:
		values[voltageScale] = 828
	case setup.PTRatio > 6500:
		values[ptRatio], values[ptFactor] = math.Round(setup.PTRatio), 10
	}
	if !config.Serial {
		values[6144] = 1 // Ethernet is COM2
	}
	return values
}

func (m *Meter) parameter(address int) float64 {
	if value, ok := m.parameters[address]; ok {
		return value
	}
	return factory[address]
}

func (m *Meter) word(address int) uint16 { return uint16(int32(m.parameter(address))) }

func (m *Meter) long(address int) uint32 {
	return uint32(m.word(address)) | uint32(m.word(address+1))<<16
}

func (m *Meter) serialFormat() asdu.Format {
	size := func(offset int) int { return int(m.word(frameLength + offset)) }
	const framing = 7 // of FT1.2, with the control field
	return asdu.Format{CauseSize: size(2), CommonSize: size(3), AddressSize: size(4), MaxLength: size(0) - framing - size(1)}
}
