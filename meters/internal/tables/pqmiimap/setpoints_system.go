package pqmiimap

const off = "off"

var pricePerKWh = span(1, 50000, -4, "/kWh") // hundredths of a cent

// systemSetpoints are 1000h-105Fh. The last argument is the factory setting.
func systemSetpoints() []Setpoint {
	return []Setpoint{
		text(0x1000, "meter.id", 20, ""),
		number(0x1010, "display.message.time", Range{Min: 1, Max: 1201, Step: 1, Times: 6, Unit: "s"}, 10).topIs(off),
		number(0x1012, "display.filter", span(1, 10, 0, ""), 4),

		number(0x1018, "modbus.address", span(1, 255, 0, ""), 1),
		named(0x1019, "com1.baud", 12, 3),
		named(0x101A, "com1.parity", 13, 0),
		named(0x1020, "com2.baud", 12, 3),
		named(0x1021, "com2.parity", 13, 0),
		named(0x1028, "rs232.baud", 12, 3),
		named(0x1029, "rs232.parity", 13, 0),

		named(0x1030, "demand.current.method", 28, 0),
		number(0x1031, "demand.current.interval", minutes(5, 180), 30),
		named(0x1032, "demand.power.method", 28, 0),
		number(0x1033, "demand.power.interval", minutes(5, 180), 30),
		number(0x1034, "energy.price", pricePerKWh, 1000),
		named(0x1035, "fundamental.extract", 11, 0),

		action(0x1038, "erase.energy"),
		action(0x1039, "erase.demand.max"),
		action(0x103A, "erase.current.minmax"),
		action(0x103B, "erase.voltage.minmax"),
		action(0x103C, "erase.power.minmax"),
		action(0x103D, "erase.thd.max"),
		action(0x103E, "erase.counters"),
		action(0x103F, "erase.events"),
		action(0x1040, "erase.demand"),
		action(0x1041, "erase.frequency.minmax"),

		named(0x1044, "dnp.port", 47, 0),
		number(0x1045, "dnp.address", span(0, 255, 0, ""), 0),
		number(0x1046, "dnp.turnaround", span(0, 100, -3, "s").by(10), 10),

		timeOfDay(0x1047, "tariff.1.start", MinuteOfDay, 0),
		number(0x1048, "tariff.1.price", pricePerKWh, 1000),
		timeOfDay(0x1049, "tariff.2.start", MinuteOfDay, 0),
		number(0x104A, "tariff.2.price", pricePerKWh, 1000),
		timeOfDay(0x104B, "tariff.3.start", MinuteOfDay, 0),
		number(0x104C, "tariff.3.price", pricePerKWh, 1000),

		number(0x1050, "ct.primary", span(0, 12000, 0, "A").by(5), 0).bottomIs(off),
		named(0x1051, "ct.neutral.sensing", 16, 0),
		number(0x1052, "ct.neutral.primary", span(5, 6000, 0, "A").by(5), 100),
		named(0x1053, "vt.wiring", 15, 0),
		number(0x1054, "vt.ratio", span(10, 35000, -1, ""), 10),
		number(0x1055, "vt.secondary", span(40, 600, 0, "V"), 120),
		number(0x1056, "vt.direct", span(40, 600, 0, "V"), 600),
		number(0x1057, "frequency.nominal", span(50, 60, 0, "Hz").by(10), 60),
		named(0x1058, "ct.wiring", 44, 0),
	}
}
