package satecsim

import "math"

// setting is a register's default and range. It is read-only if the range is empty.
type setting struct{ value, low, high int }

// settings are a model's analog outputs.
type settings map[uint16]setting

var (
	reserved  = fixed(65535)
	anything  = setting{0, math.MinInt32, math.MaxInt32}
	ptRatio   = setting{10, 10, 65000}
	frequency = setting{50, 50, 60}
	off       = setting{0, 0, 1}
)

func fixed(value int) setting { return setting{value, 1, 0} }

// put sets the registers from first on.
func (s settings) put(first uint16, run ...setting) {
	for i, one := range run {
		s[first+uint16(i)] = one
	}
}

// fill repeats a record from first to last.
func (s settings) fill(first, last uint16, record ...setting) {
	for ; first <= last; first += uint16(len(record)) {
		s.put(first, record...)
	}
}

// Offsets among the DNP options.
const (
	binaryVariation       = 0
	binaryEventVariation  = 1
	counterVariation      = 2
	frozenVariation       = 3
	counterEventVariation = 5
	analogVariation       = 6
	analogEventVariation  = 9
	remapping             = 10
	counterScaling        = 11
	analogScaling         = 12
	analogSlots           = 13
	selectTimeout         = 16
	fragmentInterval      = 17
	timeSyncPeriod        = 21
)

// Other registers.
const (
	resetEnable   = 6 // PM296
	voltageScale  = 86
	currentScale  = 87
	authorization = 192
	firstPulsing  = 768 // PM296
	firstSlot     = 896
	firstRange    = 1152

	maxSlots  = 64
	maxRanges = 32
)

// dnpSettings returns what the models' DNP setups have in common. The event
// setpoints have their point at pointOffset.
func dnpSettings(options, pointOffset uint16, firstInput int) settings {
	s := settings{}
	s.fill(options, options+timeSyncPeriod, reserved)
	s.put(options, off, setting{1, 0, 1}, setting{3, 0, 3}, setting{4, 0, 5}, reserved, setting{2, 0, 3}, setting{3, 0, 3})
	s.put(options+analogEventVariation, setting{2, 0, 3})
	s.put(options+analogScaling, off, setting{24, 0, 64}, setting{16, 0, 64}, setting{0, 0, 64}, setting{10, 2, 30}, setting{50, 50, 500})
	s.put(options+timeSyncPeriod, setting{86400, 0, 86400})

	s.fill(firstSlot, firstSlot+3*maxSlots-1, anything)
	for i := range 40 {
		point, control := i, analogEvents
		if i >= 30 {
			point, control = firstInput+i-30, binaryEvents
		} else if i >= 24 {
			point, control = i-24, binaryEvents
		}
		s.put(firstSlot+3*uint16(i)+pointOffset, setting{point, 0, 65535})
		s.put(firstSlot+3*uint16(i)+2, setting{control | scanned, 0, 1023})
	}

	s.fill(firstRange, firstRange+3*maxRanges-1, setting{0, 0, 65535})
	for i, value := range []int{0x1E04, 0, 32, 0x2802, 0, 12, 0x0101, 0, 2, 0x0101, firstInput, 2} {
		s.put(firstRange+uint16(i), setting{value, 0, 65535})
	}
	return s
}

func pm296Settings() settings {
	s := dnpSettings(32, 0, 16)
	ct, mask := setting{5, 1, 10000}, setting{0, 0, 4095}
	s.put(0, setting{1, 0, 6}, ptRatio, ct, setting{15, 1, 255}, setting{900, 0, 1800}, setting{8, 8, 32}, setting{1, 0, 1}, ct,
		setting{1, 1, 15}, setting{9000, 10, 36000}, setting{4, 1, 8}, frequency, setting{0, 0, 10000}, reserved,
		setting{0, 0, 9999}, setting{300, 0, 9999}, setting{0, 0, 2560})
	protocol, address, baud, format := setting{2, 0, 2}, setting{1, 0, 255}, setting{6, 0, 7}, setting{1, 1, 2}
	s.put(64, protocol, setting{2, 0, 2}, address, baud, format, setting{0, 0, 2}, setting{0, 0, 2})
	s.put(80, protocol, setting{2, 1, 2}, address, baud, format, reserved)
	s.put(92, off, setting{5, 0, 5}, off, setting{2, 0, 4}, setting{0, 0, 4}, fixed(1), reserved, fixed(1))
	s.put(130, setting{4095, 0, 4095}, mask, fixed(0), mask, mask)
	s.fill(192, 197, setting{0, 0, 5659}, anything, anything)
	s.fill(256, 303, setting{0, 0, 5659}, anything, anything)
	s.fill(firstPulsing, 779, setting{0, 0, 8}, setting{0, 0, 9999})
	s.fill(832, 863, setting{0, 0, 12}, setting{1, 1, 9999})
	return s
}

// laterSettings returns what the EM920 and the SA300 have in common.
func laterSettings(firstInput, syncInputs int, lastPort uint16) settings {
	s := dnpSettings(64, 1, firstInput)
	s.fill(0, 57, reserved)
	period := setting{900, 0, 9000}
	s.put(17, frequency)
	s.put(32, setting{15, 1, 60}, setting{1, 1, 15}, setting{0, 0, syncInputs})
	s.put(40, period, period, period)
	s.put(48, off)
	s.put(64+remapping, off, setting{0, 0, 3}, setting{1, 0, 1})
	s.put(voltageScale, setting{144, 60, 828})
	s.fill(112, lastPort+15, reserved)
	for port := uint16(112); port <= lastPort; port += 16 {
		s.put(port, setting{2, 0, 7}, setting{2, 0, 8}, setting{1, 0, 65532}, setting{6, 1, 10}, setting{1, 0, 2},
			reserved, reserved, setting{5, 0, 1000}, setting{4, 0, 1000})
	}
	s.put(authorization, setting{0, 0, 99_999_999})
	return s
}

func em920Settings() settings {
	s := laterSettings(16, 10, 160)
	ct, load := setting{5, 1, 20000}, setting{0, 0, 20000}
	s.put(0, setting{1, 0, 6}, ptRatio, setting{400, 50, 480}, reserved, reserved, ct, reserved, ct)
	s.put(24, load, load)
	s.fill(60, 63, reserved)
	s.put(49, setting{5, 2, 5}, reserved, setting{7, 0, 7}, setting{0, 0, 0x4000}, setting{1, 1, 8}, reserved,
		off, setting{10, 1, 40}, reserved, setting{0, 0, 60}, setting{0, 0, 900})
	s.put(currentScale, setting{100, 10, 100})
	for port := uint16(112); port <= 160; port += 16 {
		s.put(port+9, off, setting{1000, 500, 30000})
	}
	s.put(165, off, off)
	return s
}

func sa300Settings() settings {
	s := laterSettings(64, 48, 176)
	s.put(0, setting{1, 0, 9})
	s.fill(1, 4, ptRatio, setting{400, 10, 690})
	s.fill(5, 12, setting{5, 1, 10000}, setting{5, 1, 5})
	s.put(16, setting{125, 10, 300}, frequency, off)
	s.fill(24, 27, setting{0, 0, 10000})
	s.put(49, setting{5, 0, 5})
	s.put(56, setting{100, 1, 10000}, setting{500, 10, 1000})
	s.put(currentScale, setting{200, 10, 200})
	s.put(117, off, off)
	return s
}
