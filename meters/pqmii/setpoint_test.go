package pqmii_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/pqmii"
	"github.com/gridpoll/gridpoll/modbus"
)

type values = map[string]pqmii.Value

var number, text = pqmii.Number, pqmii.Text

func TestSetpointsInBothDirections(t *testing.T) {
	for _, c := range []struct {
		name     string
		value    pqmii.Value
		register int
		words    []uint16
	}{
		{"meter.id", text(" Feeder 7"), 0x1000, []uint16{0x2046, 0x6565, 0x6465, 0x7220, 0x3720, 0x2020}},
		{"display.message.time", number(60), 0x1010, []uint16{10}},
		{"display.message.time", text("off"), 0x1010, []uint16{1201}},
		{"com2.baud", text("19200"), 0x1020, []uint16{4}},
		{"demand.power.interval", number(900), 0x1033, []uint16{15}},
		{"energy.price", number(0.1234), 0x1034, []uint16{1234}},
		{"dnp.turnaround", number(0.07), 0x1046, []uint16{70}},
		{"tariff.2.start", text("06:30"), 0x1049, []uint16{390}},
		{"ct.primary", number(12000), 0x1050, []uint16{12000}},
		{"ct.primary", text("off"), 0x1050, []uint16{0}},
		{"vt.wiring", text("delta-2vt"), 0x1053, []uint16{4}},
		{"vt.ratio", number(3276.8), 0x1054, []uint16{32768}},
		{"analog.output.4.serial", number(-32500), 0x107F, []uint16{0x810C}},
		{"analog.input.alternate.delay", number(0.5), 0x10AB, []uint16{5}},
		{"input.4.function", text("clear-demand"), 0x10EA, []uint16{14}},
		{"pulse.apparent.interval", number(65e6), 0x10F9, []uint16{65000}},
		{"counter.total.sum", text("1+2+4"), 0x1106, []uint16{10}},
		{"relay.4.activation", text("latched"), 0x1121, []uint16{1}},
		{"alarm.overfrequency.level", number(50.21), 0x115D, []uint16{5021}},
		{"alarm.power.reactive.export.level.mega", number(12.34e6), 0x1177, []uint16{1234}},
		{"alarm.powerfactor.lag1.pickup", number(0.57), 0x117D, []uint16{57}},
		{"alarm.demand.reactive.export.relay", text("aux2"), 0x11A0, []uint16{3}},
		{"simulation.circuit.time", text("unlimited"), 0x11C9, []uint16{305}},
		{"simulation.analog.input.1", number(0.0123), 0x11DA, []uint16{123}},
		{"alarm.time.dropout", text("23:05"), 0x11E7, []uint16{0x1705}},
		{"log.2.interval", number(86400), 0x1262, []uint16{1, 20864}},
		{"log.assign.analog.input.1", text("both"), 0x12A5, []uint16{3}},
		{"events.enable.4", text("power.off+reset+0xFFF0"), 0x12C5, []uint16{0xFFF6}},
		{"events.enable.1", text("none"), 0x12C2, []uint16{0}},
		{"disturbance.swell.level", number(150), 0x1322, []uint16{150}},
	} {
		synctest.Test(t, func(t *testing.T) {
			memory := image{uint16(c.register): {2}}.memory()
			r := newRig(t, memory, pqmii.Config{})
			noError(t, r.WriteSetpoints(t.Context(), values{c.name: c.value}))
			same(t, memory.Registers[c.register:][:len(c.words)], c.words)
			if got := must(r.ReadSetpoints(t.Context(), c.name))[c.name]; got != c.value {
				t.Errorf("%s reads %#v, want %#v", c.name, got, c.value)
			}
		})
	}
}

func TestBadSetpointsAreNotSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := image{0x1060: {17}, 0x1068: {60}}.rig(t)
		for want, bad := range map[string]values{
			`the nearest is "ct.primary"`:                            {"ct.primry": number(5)},
			`"203" is not from 5 to 12000 A in steps of 5, or "off"`: {"ct.primary": number(203)},
			`"0" is not from 5`:                                      {"ct.primary": {}},
			`"3500.1" is not from 1 to 3500 in steps of 0.1`:         {"vt.ratio": number(3500.1)},
			`"1.25" is not`:                                          {"vt.ratio": number(1.25)},
			`"NaN" is not`:                                           {"vt.ratio": number(math.NaN())},
			`"+Inf" is not`:                                          {"vt.ratio": number(math.Inf(1))},
			`"off" is not from 1 to 3500`:                            {"vt.ratio": text("off")},
			`"55" is not`:                                            {"frequency.nominal": number(55)},
			`"61" is not from 5 to 60 s`:                             {"alarm.com1.delay": number(61)},
			`"4" is not one of off, wye-3vt`:                         {"vt.wiring": number(4)},
			`"lamp" is not one of power.on`:                          {"events.enable.4": text("reset+lamp")},
			`"24:00" is not a time`:                                  {"tariff.1.start": text("24:00")},
			"21 characters, and 20 fit":                              {"meter.id": text(strings.Repeat("x", 21))},
			"only ASCII":                                             {"meter.id": text("a\nb")},
			"takes text":                                             {"meter.id": number(1)},
			"use RawWrite":                                           {"upgrade.options": text("PQMII-A")},
			"downloads depend on it":                                 {"events.selector": number(1)},
			"at least 0.01":                                          {"analog.output.1.main.min": number(0)},
			`analog.output.1.main.max: "1.01" is not from -1 to 1`: {"analog.output.1.main.max": number(1.01)},
			"source is 60":                 {"analog.output.2.main.max": number(1)},
			`"151" is not from 0 to 150 %`: {"analog.output.1.main.source": text("current.l1"), "analog.output.1.main.max": number(151)},
		} {
			bad["display.filter"] = number(2)
			failsWith(t, r.WriteSetpoints(t.Context(), bad), want, gridpoll.ErrInvalid, gridpoll.ErrNotSent)
		}
		same(t, r.writes(), nil)

		_, err := r.ReadSetpoints(t.Context(), "wiring")
		failsWith(t, err, "no setpoint is called", gridpoll.ErrInvalid)
		_, err = r.ReadSetpoints(t.Context(), "analog.output.2.main.min")
		failsWith(t, err, "source is 60", gridpoll.ErrBadReply)
	})
}

func TestAnalogLimitsFollowTheirSource(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		memory := image{0x1060: {17, 9, 9, 20, 9, 9}}.memory()
		r := newRig(t, memory, pqmii.Config{})
		written := values{
			"analog.output.1.main.min": number(-0.23), "analog.output.1.main.max": number(0.35), // the note of Table 3
			"analog.output.1.alternate.max": number(65.4e6),
			"analog.output.2.main.source":   text("power.active.total.mega"), "analog.output.2.main.min": number(-1.5e6),
			"analog.output.3.main.source": text("powerfactor.l3"), "analog.output.3.main.max": number(1),
		}
		noError(t, r.WriteSetpoints(t.Context(), written))
		same(t, memory.Registers[0x1060:0x1073], []uint16{17, 1<<16 - 77, 65, 20, 9, 65400, 0, 0, 21, 1<<16 - 15, 0, 0, 0, 0, 0, 0, 32, 0, 0})
		for name, want := range written {
			same(t, must(r.ReadSetpoints(t.Context(), name))[name].String(), want.String())
		}
	})
}

func TestPortSettingsAreWrittenLast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := image{}.rig(t)
		expect(t, r, "voltage.l1n 0 V")
		noError(t, r.WriteSetpoints(t.Context(), values{
			"modbus.address": number(9), "com1.baud": number(19200), "rs232.parity": text("odd"),
			"vt.wiring": text("3wire-direct"), "vt.ratio": text("2.5"), "ct.primary": number(400),
		}))
		same(t, r.writes(), []string{
			"10 10 50 00 01 02 01 90", "10 10 53 00 02 04 00 05 00 19", "10 10 29 00 01 02 00 02", "10 10 18 00 02 04 00 09 00 04",
		})
		expect(t, r, "voltage.l1n NaN V (not-applicable)")
	})
}

// The simulator refuses a write of over 60 registers, a reserved register, and a
// value out of range.
func TestBackupAndRestore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		from, _ := simulated(t, sim.Setup{Wiring: sim.Delta, PTRatio: 120})
		changes := values{}
		for _, s := range pqmii.Setpoints() {
			switch {
			case s.ReadOnly, strings.HasPrefix(s.Name, "erase."), strings.HasSuffix(s.Name, ".stop"):
			case s.Kind == "number":
				changes[s.Name] = number(s.Max)
			case s.Kind == "text":
				changes[s.Name] = text(strings.Repeat("~", s.Length))
			case s.Kind == "choice", s.Kind == "flags":
				changes[s.Name] = text(s.Choices[len(s.Choices)-1])
			}
		}
		noError(t, from.WriteSetpoints(t.Context(), changes))
		backup := must(from.ReadSetpoints(t.Context()))
		for name, want := range changes {
			same(t, backup[name].String(), want.String())
		}

		var restored values
		noError(t, json.Unmarshal(must(json.Marshal(backup)), &restored))
		to, state := simulated(t, sim.Setup{})
		noError(t, to.WriteSetpoints(t.Context(), restored))
		same(t, fmt.Sprint(must(to.ReadSetpoints(t.Context()))), fmt.Sprint(backup))
		same(t, state.Controls(), nil)
	})
}

func TestBackupHoldsNothingThatErasesOrStops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := image{0x1038: {1, 1, 1, 1, 1, 1, 1, 1, 1, 1}, 0x1269: {1, 1}}.rig(t)
		for name, value := range must(r.ReadSetpoints(t.Context())) {
			if value.String() == "yes" {
				t.Errorf("restoring the backup would set off %s", name)
			}
		}
		same(t, fmt.Sprint(must(r.ReadSetpoints(t.Context(), "erase.energy"))), "map[erase.energy:yes]")
	})
}

func TestValueInJSON(t *testing.T) {
	same(t, string(must(json.Marshal([]pqmii.Value{number(0.1), text("9600")}))), `[0.1,"9600"]`)
	for _, bad := range []string{`[null]`, `[true]`, `[{}]`} {
		failsWith(t, json.Unmarshal([]byte(bad), new([]pqmii.Value)), "a number or a string", gridpoll.ErrInvalid)
	}
}

func TestSetpointsDescribeThemselves(t *testing.T) {
	list := pqmii.Setpoints()
	same(t, list[slices.IndexFunc(list, func(s pqmii.Setpoint) bool { return s.Name == "simulation.input.time" })], pqmii.Setpoint{
		Name: "simulation.input.time", Address: "REG:0x11DC", Kind: "number", Unit: "s", Min: 300, Max: 18000, Step: 300, Choices: []string{"unlimited"},
	})
	same(t, pqmii.AnalogSources()[24], pqmii.Setpoint{Name: "powerfactor.l1", Kind: "number", Min: -1, Max: 1, Step: 0.01})
}

func TestUpgradePasscodeStaysOutOfTheTrace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := simulated(t, sim.Setup{})
		var trace bytes.Buffer
		logger := slog.New(slog.NewTextHandler(&trace, &slog.HandlerOptions{Level: slog.LevelDebug}))
		line := must(modbus.Open("", modbus.Config{Framing: modbus.RTU, Dial: r.server.Dial, Logger: logger}))
		defer line.Close()
		m := must(pqmii.New(must(line.Client(17, modbus.ClientConfig{})), pqmii.Config{}))
		traced := func() bool {
			return strings.Contains(strings.ToUpper(strings.ReplaceAll(trace.String(), " ", "")), "5A5B5C5D")
		}

		noError(t, m.RawWrite(t.Context(), 0x12F6, 0x5A5B, 0x5C5D))
		same(t, must(m.RawRead(t.Context(), 0x12F5, 3)), []uint16{0, 0x5A5B, 0x5C5D})
		must(m.ReadSetpoints(t.Context(), "upgrade.mod.5", "disturbance.sag.level"))
		same(t, traced(), false)

		time.Sleep(time.Minute)
		noError(t, m.RawWrite(t.Context(), 0x1000, 0x5A5B, 0x5C5D))
		same(t, traced(), true)
	})
}
