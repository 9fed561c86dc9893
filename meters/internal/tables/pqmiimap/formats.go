package pqmiimap

const (
	leds   = "aux1 aux2 aux3 alarm program simulation alarmrelay selftest"
	relays = "relay.1 relay.2 relay.3 relay.4"
)

// Formats holds the enumerations and bit masks by their number: 15 is F15.
var Formats = map[int]Format{
	5: enum("hardware version", 1, "A B C D E F G H I J K L M N O P Q R S T U V W X Y Z"),
	6: {Title: "current key press", Members: []Member{
		{0x0000, "none"}, {0xFE01, "enter"}, {0xFE02, "menu"}, {0xFE04, "message-right"}, {0xFE08, "value-up"},
		{0xFD01, "reset"}, {0xFD02, "message-left"}, {0xFD04, "message-up"}, {0xFD08, "value-down"},
		{0xFB01, "escape"}, {0xFB02, "message-down"},
	}},
	7: enum("command", 1, `reset alarm-on alarm-off aux1-on aux1-off aux2-on aux2-off aux3-on aux3-off set-time
		set-date flash-message press-key clear-energy clear-max-demand clear-currents clear-voltages clear-powers clear-thd clear-pulses
		sample-high-speed upload-2 upload-1 factory-reload-2 factory-reload-1 test-outputs capture-waveform start-logs stop-logs resize-logs
		clear-events trigger-trace rearm-trace clear-demand clear-frequency - - - - clear-disturbances`),
	8: {Title: "simulated key press", Members: []Member{
		{'1', "menu"}, {'2', "escape"}, {'3', "reset"}, {'4', "enter"}, {'5', "message-up"}, {'6', "message-down"},
		{'7', "message-left"}, {'8', "message-right"}, {'9', "value-up"}, {'a', "value-down"},
	}},
	9: mask("relay and LED test", relays+
		" led.alarm led.program led.simulation led.selftest led.alarmrelay led.aux1 led.aux2 led.aux3"),
	11: enum("enable", 0, "off on"),
	12: enum("baud rate", 0, "1200 2400 4800 9600 19200"),
	13: enum("parity", 0, "none even odd"),
	14: analogOutputFormat(),
	15: enum("VT wiring", 0, "off wye-3vt wye-direct wye-2vt delta-2vt 3wire-direct single-phase"),
	16: enum("neutral current sensing", 0, "off separate-ct calculated"),
	17: enum("relay operation", 0, "non-failsafe failsafe"),
	18: enum("relay activation", 0, "unlatched latched"),
	19: enum("auxiliary relay", 0, "off aux1 aux2 aux3"),
	20: enum("switch function", 0, `none alarm aux1 aux2 aux3 pulse-1 new-demand-period setpoint-access
		select-analog-output select-analog-input pulse-2 pulse-3 pulse-4 clear-energy clear-demand`),
	26: enum("harmonic spectrum parameter", 0, "none Ia Ib Ic In Va Vb Vc"),
	27: enum("switch activation", 0, "open closed"),
	28: enum("demand calculation", 0, "thermal block rolling"),
	29: enum("alarm or control relay", 0, "off alarm aux1 aux2 aux3"),
	30: enum("phases required", 0, "any-one any-two all-three"),
	31: enum("yes or no", 0, "no yes"),
	32: enum("data log mode", 0, "run-to-fill circulate"),
	33: enum("data log size determination", 0, "automatic from-setpoint"),
	34: enum("data log selection", 0, "none log1 log2 both"),
	35: enum("data log status", 0, "stopped running"),
	36: enum("cause of event", 0, "none events.cleared power.on power.off reset setpoint.access "+
		alarmEvents(alarms6to48, "")+alarmEvents(alarms6to48, ".clear")+
		alarmEvents(alarms92to95, "")+alarmEvents(alarms92to95, ".clear")+
		"alarm.time alarm.time.clear trace.trigger"),
	37: enum("trace memory usage", 0, "1x36 2x18 3x12"),
	38: enum("trace memory trigger mode", 0, "one-shot retrigger"),
	39: enum("trace memory switch trigger", 0, "off closing opening"),
	40: enum("trace memory waveform", 0, "Ia Ib Ic In Va Vb Vc"),
	41: enum("trace memory trigger", 0, `none overcurrent.l1 overcurrent.l2 overcurrent.l3 overcurrent.n
		overvoltage.l1 overvoltage.l2 overvoltage.l3 undervoltage.l1 undervoltage.l2 undervoltage.l3
		input.1 input.2 input.3 input.4 serial`),
	43: enum("pulse input totalization", 0, "1+2 1+3 1+4 2+3 2+4 3+4 1+2+3 1+3+4 2+3+4 1+2+3+4 1+2+4"),
	44: enum("phase CT wiring", 0, "abc ab ac a"),
	45: enum("CPU speed", 0, "16MHz 25MHz"),
	47: enum("DNP port", 0, "none rs232 com1 com2"),

	100: mask("options", "display T20 T1 C A"),
	101: mask("switch inputs", "- - - - - - - - input.1 input.2 input.3 input.4"),
	102: mask("LEDs that are active", leds),
	103: mask("LEDs that are solid", leds),
	104: mask("output relays", relays),
	105: mask("alarms 1", `undercurrent overcurrent overcurrent.n undervoltage overvoltage
		unbalance.current unbalance.voltage phase.reversal
		powerfactor.lead1 powerfactor.lead2 powerfactor.lag1 powerfactor.lag2
		power.active.import power.active.export power.reactive.import power.reactive.export`),
	106: mask("alarms 2", `underfrequency overfrequency demand.active.import demand.reactive.import demand.apparent
		demand.current.l1 demand.current.l2 demand.current.l3 demand.current.n
		input.1 input.2 input.3 input.4 selftest com1 com2`),
	107: mask("alarms 3", `clock.unset setpoints.unset counter.1 thd.current thd.voltage analog.main analog.alternate
		log.1 log.2 demand.active.export demand.reactive.export counter.2 counter.3 counter.4 counter.total time`),
	108: mask("internal fault", "adc - inputs"),
	109: mask("general status", "alarm.any clock.unset clock.drifting log.1.running log.2.running"),
	110: mask("data logs", "log1 log2"),
	111: mask("relays at an event", relays),
	112: mask("events 4", "power.on power.off reset setpoint.access"),
	113: enum("trace memory state", 0, "not-triggered triggered"),
	114: enum("power alarm base units", 0, "kilo mega"),
	115: enum("phase overcurrent activation", 0, "average maximum"),
	116: enum("product options upgrade", 1, `PQMII - PQMII-T20 - PQMII-T1 - PQMII-C - PQMII-T20-C - PQMII-T1-C -
		PQMII-A - PQMII-T20-A - PQMII-T1-A - PQMII-C-A - PQMII-T20-C-A - PQMII-T1-C-A`),
	117: enum("serial number", 0, "valid invalid"),
	118: mask("voltage disturbance type", "sag swell undervoltage overvoltage"),
	119: mask("voltage disturbance source", "voltage.l1n voltage.l2n voltage.l3n voltage.l12 - voltage.l31"),
}

// Each run of alarm events in F36 is followed by the same run clearing.
var (
	alarms6to48 = []string{
		"input.1", "input.2", "input.3", "input.4", "com1", "com2", "selftest", "clock.unset", "setpoints.unset",
		"underfrequency", "overfrequency", "undercurrent", "overcurrent", "overcurrent.n", "undervoltage", "overvoltage",
		"unbalance.current", "unbalance.voltage", "phase.reversal",
		"powerfactor.lead1", "powerfactor.lead2", "powerfactor.lag1", "powerfactor.lag2",
		"power.active.import", "power.active.export", "power.reactive.import", "power.reactive.export",
		"demand.active.import", "demand.reactive.import", "demand.active.export", "demand.reactive.export", "demand.apparent",
		"demand.current.l1", "demand.current.l2", "demand.current.l3", "demand.current.n",
		"counter.1", "thd.current", "thd.voltage", "analog.main", "analog.alternate", "log.1", "log.2",
	}
	alarms92to95 = []string{"counter.2", "counter.3", "counter.4", "counter.total"}
)

func alarmEvents(alarms []string, suffix string) (names string) {
	for _, alarm := range alarms {
		names += "alarm." + alarm + suffix + " "
	}
	return names
}
