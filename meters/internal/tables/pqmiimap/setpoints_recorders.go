package pqmiimap

import (
	"slices"
	"strings"
)

const (
	selector = "the downloads depend on it"
	upgrade  = "it upgrades the product's options; use RawWrite"
)

// logged is what the data logger can record, in the order of 1270h-12A5h.
const logged = `current.l1 current.l2 current.l3 current.avg current.n unbalance.current
	voltage.l1n voltage.l2n voltage.l3n voltage.ln.avg voltage.l12 voltage.l23 voltage.l31 voltage.ll.avg unbalance.voltage
	power.active.l1 power.reactive.l1 power.apparent.l1 powerfactor.l1
	power.active.l2 power.reactive.l2 power.apparent.l2 powerfactor.l2
	power.active.l3 power.reactive.l3 power.apparent.l3 powerfactor.l3
	power.active.total power.reactive.total power.apparent.total powerfactor.total frequency
	energy.active.import energy.active.export energy.reactive.import energy.reactive.export energy.apparent.total
	current.l1.demand current.l2.demand current.l3.demand current.n.demand
	power.active.total.demand power.reactive.total.demand power.apparent.total.demand
	thd.current.l1 thd.current.l2 thd.current.l3 thd.current.n
	thd.voltage.l1n thd.voltage.l2n thd.voltage.l3n thd.voltage.l12 thd.voltage.l23 analog.input.1`

// recorderSetpoints are 1260h-132Fh.
func recorderSetpoints() []Setpoint {
	var assignments []Setpoint
	for i, name := range strings.Fields(logged) {
		assignments = append(assignments, named(0x1270+uint16(i), "log.assign."+name, 34, 0))
	}
	interval, anyWord, modification := span(1, 86400, 0, "s"), span(0, 65535, 0, ""), span(0, 999, 0, "")
	trigger := func(at uint16, name string, least int) Setpoint {
		return number(at, "trace.trigger."+name, span(least, 151, 0, "%"), 151).topIs(off)
	}
	return slices.Concat([]Setpoint{
		number(0x1260, "log.1.interval", interval, 3600),
		number(0x1262, "log.2.interval", interval, 3600),
		named(0x1264, "log.1.mode", 32, 0),
		named(0x1265, "log.2.mode", 32, 0),
		named(0x1266, "log.sizing", 33, 0),
		number(0x1267, "log.1.size", span(0, 100, 0, "%"), 50),
		number(0x1268, "log.selector", span(0, 1535, 0, ""), 0).guarded(selector), // 511 is an older model's
		action(0x1269, "log.1.stop"),
		action(0x126A, "log.2.stop"),
	}, assignments, []Setpoint{
		number(0x12C0, "events.selector", anyWord, 0).guarded(selector),
		named(0x12C1, "events.recorder", 11, 0),
		named(0x12C2, "events.enable.1", 105, 0xFFFF),
		named(0x12C3, "events.enable.2", 106, 0xFFFF),
		named(0x12C4, "events.enable.3", 107, 0xFFFF),
		named(0x12C5, "events.enable.4", 112, 0xFFFF),

		named(0x12D0, "trace.usage", 37, 0),
		named(0x12D1, "trace.mode", 38, 0),
		trigger(0x12D2, "overcurrent.l1", 1),
		trigger(0x12D3, "overcurrent.l2", 1),
		trigger(0x12D4, "overcurrent.l3", 1),
		trigger(0x12D5, "overcurrent.n", 1),
		trigger(0x12D6, "overvoltage.l1", 20),
		trigger(0x12D7, "overvoltage.l2", 20),
		trigger(0x12D8, "overvoltage.l3", 20),
		trigger(0x12D9, "undervoltage.l1", 20),
		trigger(0x12DA, "undervoltage.l2", 20),
		trigger(0x12DB, "undervoltage.l3", 20),
		named(0x12DC, "trace.trigger.input.1", 39, 0),
		named(0x12DD, "trace.trigger.input.2", 39, 0),
		named(0x12DE, "trace.trigger.input.3", 39, 0),
		named(0x12DF, "trace.trigger.input.4", 39, 0),
		number(0x12E0, "trace.delay", span(0, 30, 0, "cycles"), 0),
		named(0x12E1, "trace.selector", 40, 0).guarded(selector),
		relay(0x12E2, "trace"),

		named(0x12F0, "upgrade.options", 116, 1).guarded(upgrade),
		number(0x12F1, "upgrade.mod.1", modification, 0).guarded(upgrade),
		number(0x12F2, "upgrade.mod.2", modification, 0).guarded(upgrade),
		number(0x12F3, "upgrade.mod.3", modification, 0).guarded(upgrade),
		number(0x12F4, "upgrade.mod.4", modification, 0).guarded(upgrade),
		number(0x12F5, "upgrade.mod.5", modification, 0).guarded(upgrade),

		number(0x1320, "disturbance.selector", anyWord, 0).guarded(selector),
		number(0x1321, "disturbance.sag.level", span(20, 100, 0, "%"), 100).topIs(off),
		number(0x1322, "disturbance.swell.level", span(101, 151, 0, "%"), 151).topIs(off),
	})
}
