package pqmiimap

// simulationSetpoints are 11C8h-125Fh: the unit's own simulation, the time alarm and
// the messages.
func simulationSetpoints() []Setpoint {
	duration := func(at uint16, name string) Setpoint {
		return number(at, name+".time", minutes(5, 305).by(5), 15).topIs("unlimited")
	}
	amperes, voltage := span(0, 10000, 0, "A"), span(0, 65000, 0, "V")
	output, seconds := span(0, 1201, -1, "%"), span(0, 59000, -3, "s").by(1000)
	return []Setpoint{
		named(0x11C8, "simulation.circuit", 11, 0),
		duration(0x11C9, "simulation.circuit"),
		number(0x11CA, "simulation.current.l1", amperes, 0),
		number(0x11CB, "simulation.current.l2", amperes, 0),
		number(0x11CC, "simulation.current.l3", amperes, 0),
		number(0x11CD, "simulation.current.n", amperes, 0),
		number(0x11CE, "simulation.voltage.l1", voltage, 0),
		number(0x11CF, "simulation.voltage.l2", voltage, 0),
		number(0x11D0, "simulation.voltage.l3", voltage, 0),
		number(0x11D1, "simulation.angle", span(0, 359, 0, "°"), 0),
		named(0x11D2, "simulation.analog.output", 11, 0),
		duration(0x11D3, "simulation.analog.output"),
		number(0x11D4, "simulation.analog.output.1", output, 1201).topIs(off),
		number(0x11D5, "simulation.analog.output.2", output, 1201).topIs(off),
		number(0x11D6, "simulation.analog.output.3", output, 1201).topIs(off),
		number(0x11D7, "simulation.analog.output.4", output, 1201).topIs(off),
		named(0x11D8, "simulation.analog.input", 11, 0),
		duration(0x11D9, "simulation.analog.input"),
		number(0x11DA, "simulation.analog.input.1", span(40, 201, -4, "A"), 201).topIs(off),
		named(0x11DB, "simulation.input", 11, 0),
		duration(0x11DC, "simulation.input"),
		named(0x11DD, "simulation.input.1", 27, 0),
		named(0x11DE, "simulation.input.2", 27, 0),
		named(0x11DF, "simulation.input.3", 27, 0),
		named(0x11E0, "simulation.input.4", 27, 0),

		relay(0x11E4, "alarm.time"),
		timeOfDay(0x11E5, "alarm.time.pickup", HourMinute, 12<<8),
		number(0x11E6, "alarm.time.pickup.seconds", seconds, 0),
		timeOfDay(0x11E7, "alarm.time.dropout", HourMinute, 12<<8),
		number(0x11E8, "alarm.time.dropout.seconds", seconds, 0),

		text(0x11F0, "message.programmable", 40, ""),
		text(0x1210, "message.flash", 40, ""),
	}
}
