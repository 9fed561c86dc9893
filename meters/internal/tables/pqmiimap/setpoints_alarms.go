package pqmiimap

import (
	"slices"

	"github.com/gridpoll/gridpoll/meters"
)

// alarmSetpoints are 1126h-11C7h. They are named after the alarms' bits.
func alarmSetpoints() []Setpoint {
	amperes, pulses := span(1, 12000, 0, "A"), span(1, 65000, 0, "")
	unbalance, thd := span(1, 100, 0, "%"), span(5, 1000, -1, "%").by(5)
	demandCurrent, shortDelay := span(10, 7500, 0, "A"), span(1, 100, -1, "s")
	kilo := func(unit meters.Unit) Range { return span(1, 65000, 3, unit) }
	mega := func(unit meters.Unit) Range { return span(1, 65000, 4, unit) } // 0.01 M
	return slices.Concat(
		[]Setpoint{
			named(0x1126, "alarm.overcurrent.activation", 115, 0),
			named(0x1127, "alarm.levels.percent", 31, 0),
		},
		alarm(0x1128, "alarm.undercurrent", amperes, 100),
		alarm(0x112B, "alarm.overcurrent", amperes, 100),
		alarm(0x112E, "alarm.overcurrent.n", amperes, 100),
		alarm(0x1131, "alarm.undervoltage", span(20, 65000, 0, "V"), 100),
		[]Setpoint{
			named(0x1134, "alarm.undervoltage.phases", 30, 0),
			named(0x1135, "alarm.undervoltage.below20v", 11, 0),
		},
		alarm(0x1136, "alarm.overvoltage", span(1, 65000, 0, "V"), 100),
		[]Setpoint{named(0x1139, "alarm.overvoltage.phases", 30, 0)},
		alarm(0x113A, "alarm.unbalance.current", unbalance, 10),
		alarm(0x113D, "alarm.unbalance.voltage", unbalance, 10),
		[]Setpoint{
			relay(0x1140, "alarm.phase.reversal"),
			delay(0x1141, "alarm.phase.reversal"),
			named(0x1142, "alarm.undercurrent.atzero", 31, 0),
			number(0x1143, "alarm.undercurrent.level.percent", span(1, 100, 0, "%"), 100),
			number(0x1144, "alarm.overcurrent.level.percent", span(1, 150, 0, "%"), 100),
			number(0x1145, "alarm.overcurrent.n.level.percent", span(1, 150, 0, "%"), 100),
			number(0x1146, "alarm.undervoltage.level.percent", span(20, 100, 0, "%"), 100),
			number(0x1147, "alarm.overvoltage.level.percent", span(20, 150, 0, "%"), 100),
		},
		alarm(0x1148, "alarm.thd.current", thd, 100),
		alarm(0x114B, "alarm.thd.voltage", thd, 100),

		instantAlarm(0x1158, "alarm.underfrequency", span(2000, 7000, -2, "Hz"), 4000),
		[]Setpoint{
			number(0x115A, "alarm.underfrequency.delay", shortDelay, 100),
			named(0x115B, "alarm.underfrequency.atzero", 11, 0),
		},
		instantAlarm(0x115C, "alarm.overfrequency", span(2000, 12500, -2, "Hz"), 7000),
		[]Setpoint{
			number(0x115E, "alarm.overfrequency.delay", shortDelay, 100),
			named(0x1167, "alarm.power.base", 114, 0),
		},

		alarm(0x1168, "alarm.power.active.import", kilo("W"), 1000),
		alarm(0x116B, "alarm.power.active.export", kilo("W"), 1000),
		alarm(0x116E, "alarm.power.reactive.import", kilo("var"), 1000),
		alarm(0x1171, "alarm.power.reactive.export", kilo("var"), 1000),
		[]Setpoint{
			number(0x1174, "alarm.power.active.import.level.mega", mega("W"), 1000),
			number(0x1175, "alarm.power.active.export.level.mega", mega("W"), 1000),
			number(0x1176, "alarm.power.reactive.import.level.mega", mega("var"), 1000),
			number(0x1177, "alarm.power.reactive.export.level.mega", mega("var"), 1000),
		},

		powerFactorAlarm(0x1178, "alarm.powerfactor.lead1"),
		powerFactorAlarm(0x117C, "alarm.powerfactor.lag1"),
		powerFactorAlarm(0x1180, "alarm.powerfactor.lead2"),
		powerFactorAlarm(0x1184, "alarm.powerfactor.lag2"),

		instantAlarm(0x1190, "alarm.demand.current.l1", demandCurrent, 100),
		instantAlarm(0x1192, "alarm.demand.current.l2", demandCurrent, 100),
		instantAlarm(0x1194, "alarm.demand.current.l3", demandCurrent, 100),
		instantAlarm(0x1196, "alarm.demand.current.n", demandCurrent, 100),
		instantAlarm(0x1198, "alarm.demand.active.import", kilo("W"), 1000),
		instantAlarm(0x119A, "alarm.demand.reactive.import", kilo("var"), 1000),
		instantAlarm(0x119C, "alarm.demand.apparent", kilo("VA"), 1000),
		instantAlarm(0x119E, "alarm.demand.active.export", kilo("W"), 1000),
		instantAlarm(0x11A0, "alarm.demand.reactive.export", kilo("var"), 1000),

		alarm(0x11A8, "alarm.counter.1", pulses, 100),
		[]Setpoint{
			number(0x11B0, "alarm.com1.delay", span(5, 61, 0, "s"), 61).topIs(off),
			number(0x11B1, "alarm.com2.delay", span(5, 61, 0, "s"), 61).topIs(off),
			named(0x11B2, "alarm.clock.unset.enable", 11, 0),
			number(0x11B3, "alarm.log.1.level", span(50, 101, 0, "%"), 101).topIs(off),
			number(0x11B4, "alarm.log.2.level", span(50, 101, 0, "%"), 101).topIs(off),
		},
		alarm(0x11B8, "alarm.counter.2", pulses, 100),
		alarm(0x11BB, "alarm.counter.3", pulses, 100),
		alarm(0x11BE, "alarm.counter.4", pulses, 100),
		alarm(0x11C1, "alarm.counter.total", pulses, 100),
	)
}

func relay(at uint16, name string) Setpoint { return named(at, name+".relay", 29, 0) }

func delay(at uint16, name string) Setpoint {
	return number(at, name+".delay", span(5, 6000, -1, "s").by(5), 100)
}

// instantAlarm is a relay and a level.
func instantAlarm(at uint16, name string, level Range, initial int) []Setpoint {
	return []Setpoint{relay(at, name), number(at+1, name+".level", level, initial)}
}

// alarm is a relay, a level and a delay.
func alarm(at uint16, name string, level Range, initial int) []Setpoint {
	return append(instantAlarm(at, name, level, initial), delay(at+2, name))
}

func powerFactorAlarm(at uint16, name string) []Setpoint {
	level := span(0, 100, -2, "")
	return []Setpoint{
		relay(at, name), number(at+1, name+".pickup", level, 99), number(at+2, name+".dropout", level, 100), delay(at+3, name),
	}
}
