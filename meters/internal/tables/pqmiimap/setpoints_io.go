package pqmiimap

import (
	"slices"

	"github.com/gridpoll/gridpoll/meters"
)

var userUnits = span(0, 65000, 0, "")

// ioSetpoints are 1060h-1125h.
func ioSetpoints() []Setpoint {
	return slices.Concat(
		analogOutput(0x1060, "analog.output.1", 5),
		analogOutput(0x1068, "analog.output.2", 18),
		analogOutput(0x1070, "analog.output.3", 19),
		analogOutput(0x1078, "analog.output.4", 17),

		[]Setpoint{named(0x1080, "analog.input.select.relay", 19, 0)},
		analogInput(0x1081, "analog.input.main", "  MAIN ANALOG INPUT"),
		analogInput(0x1098, "analog.input.alternate", "  ALT  ANALOG INPUT"),

		switchInput(0x10B0, "input.1", "A"),
		switchInput(0x10C0, "input.2", "B"),
		switchInput(0x10D0, "input.3", "C"),
		switchInput(0x10E0, "input.4", "D"),

		pulseOutput(0x10F0, "pulse.active.import", "Wh"),
		pulseOutput(0x10F2, "pulse.active.export", "Wh"),
		pulseOutput(0x10F4, "pulse.reactive.import", "varh"),
		pulseOutput(0x10F6, "pulse.reactive.export", "varh"),
		pulseOutput(0x10F8, "pulse.apparent", "VAh"),
		[]Setpoint{
			number(0x10FA, "pulse.width", span(100, 2000, -3, "s").by(10), 100),
			number(0x10FB, "pulse.serial.interval", span(100, 10000, -3, "s").by(100), 100),

			text(0x10FD, "counter.units", 10, " Units"),
			number(0x1102, "counter.1.weight", userUnits, 1),
			number(0x1103, "counter.2.weight", userUnits, 1),
			number(0x1104, "counter.3.weight", userUnits, 1),
			number(0x1105, "counter.4.weight", userUnits, 1),
			named(0x1106, "counter.total.sum", 43, 9),
		},

		outputRelay(0x1108, "relay.1"),
		outputRelay(0x1110, "relay.2"),
		outputRelay(0x1118, "relay.3"),
		outputRelay(0x1120, "relay.4"),
	)
}

func analogOutput(at uint16, name string, source int) []Setpoint {
	limit := func(register, source uint16, suffix string) Setpoint {
		return Setpoint{Register: register, Name: name + suffix, Type: AnalogLimit, Size: 1, Source: source}
	}
	return []Setpoint{
		named(at, name+".main.source", 14, source),
		limit(at+1, at, ".main.min"),
		limit(at+2, at, ".main.max"),
		named(at+3, name+".alternate.source", 14, 0),
		limit(at+4, at+3, ".alternate.min"),
		limit(at+5, at+3, ".alternate.max"),
		number(at+7, name+".serial", serialValue, 0),
	}
}

func analogInput(at uint16, name, label string) []Setpoint {
	return []Setpoint{
		text(at, name+".name", 20, label),
		text(at+10, name+".units", 10, " Units"),
		number(at+15, name+".at4ma", userUnits, 0),
		number(at+16, name+".at20ma", userUnits, 0),
		relay(at+17, name),
		number(at+18, name+".level", userUnits, 0),
		delay(at+19, name),
	}
}

func switchInput(at uint16, name, letter string) []Setpoint {
	return []Setpoint{
		text(at, name+".name", 20, "   SWITCH INPUT "+letter),
		named(at+10, name+".function", 20, 0),
		named(at+11, name+".activation", 27, 1),
		number(at+12, name+".delay", span(0, 6000, -1, "s"), 0),
	}
}

func pulseOutput(at uint16, name string, unit meters.Unit) []Setpoint {
	return []Setpoint{relay(at, name), number(at+1, name+".interval", span(1, 65000, 3, unit), 100)}
}

func outputRelay(at uint16, name string) []Setpoint {
	return []Setpoint{named(at, name+".operation", 17, 0), named(at+1, name+".activation", 18, 0)}
}
