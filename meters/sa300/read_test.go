package sa300_test

import (
	"testing"

	"github.com/gridpoll/gridpoll/meters"
	st "github.com/gridpoll/gridpoll/meters/internal/testkit/satectest"
	"github.com/gridpoll/gridpoll/meters/sa300"
)

// unit is wired 4LN3 and direct, with 200 A CTs. Its V4 input has a PT.
var unit = st.Raw{
	"AI:257": 330, "AO:0": 1, "AO:1": 10, "AO:3": 1000, "AO:5": 200, "AO:6": 5, "AO:7": 10, "AO:8": 1, "AO:9": 300, "AO:11": 500,
	"AO:74": 0, "AO:75": 0, "AO:76": 1, "AO:86": 144, "AO:87": 100,
}

func open(t *testing.T, raw st.Raw) *sa300.Meter {
	return st.Must(sa300.New(unit.With(raw).Client(t), sa300.Config{}))(t)
}

func TestValues(t *testing.T) {
	raw := st.Raw{
		"AI:0": 2301, "AI:3": 40012, "AI:6": -70500, "AI:34": 21, "AI:37120": 1329, "AI:37155": 900_000, "AI:37376": 1300,
		"AI:37389": 4, "AI:38150": 6350, "AI:44032": 1200, "AI:46095": 990, "AI:46601": 55, "AI:47887": -17,
		"BC:0": 999_999_999, "BC:38662": 0xFFFFFF85, "BI:63": 1, "BI:159": 1, "BO:144": 1,
	}
	for name, c := range map[string]struct {
		setup st.Raw
		want  st.Want
	}{
		"4LN3, direct": {nil, st.Want{
			"AI:0": "voltage.l1n 230.1 V", "AI:3": "current.l1 400.12 A", "AI:6": "power.active.l1 -70500 W",
			"AI:37155": "current.l3.extended 9000 A", "AI:37389": "tid.current.low 0.4 %", "AI:38150": "voltage.l4 6350 V",
			"AI:46095": "powerfactor.l1.abs.max 0.99", "AI:46601": "thd.current.l4.extended.max 5.5 %",
			"AI:47887": "analog.input.16 -17", "BC:0": "energy.active.import 999999999000 Wh",
			"BC:38662": "energy.reactive.net -123000 varh", "BI:63": "relay.64 1", "BI:159": "input.96 1", "BO:144": "diagnostic.eeprom.ac 1",
		}},
		"4LL3, PT ratio 4000, V4 direct": {st.Raw{"AO:0": 3, "AO:1": 40000, "AO:3": 10}, st.Want{
			"voltage.l12": "voltage.l12 2301 V", "voltage.l1n": "voltage.l1n 1329 V", "AI:44032": "voltage.l1n.min 1200 V",
			"AI:34": "thd.voltage.l12 2.1 %", "AI:6": "power.active.l1 -70500000 W", "AI:38150": "voltage.l4 635 V",
		}},
		"3OP3": {st.Raw{"AO:0": 4}, st.Want{
			"AI:37120": "voltage.l12 132.9 V", "AI:37376": "voltage.ln.low NaN V (not-applicable)",
			"AI:6": "power.active.l1 NaN W (not-applicable)",
		}},
		"3BLN3":         {st.Raw{"AO:0": 8}, st.Want{"AI:0": "voltage.l1n 230.1 V", "AI:6": "power.active.l1 NaN W (not-applicable)"}},
		"3BLL3":         {st.Raw{"AO:0": 9}, st.Want{"AI:0": "voltage.l12 230.1 V", "AI:37120": "voltage.l1n 132.9 V"}},
		"unknown V4 PT": {st.Raw{"AO:3": 65535}, st.Want{"AI:0": "voltage.l1n 230.1 V", "AI:38150": "voltage.l4 NaN V (invalid)"}},
	} {
		t.Run(name, func(t *testing.T) { c.want.Read(t, open(t, raw.With(c.setup))) })
	}
}

func TestClass0In16Bits(t *testing.T) {
	raw := st.Raw{
		"AI:3": 201, "AI:6": -16384, "AI:37153": 16384, "AI:38144": 16384, "AI:38150": 16384, "AI:38151": 16384,
		"AI:38432": 16384, "AI:47872": 100, "BC:2": 0xFF85,
	}
	for name, c := range map[string]struct {
		setup st.Raw
		want  st.Want
	}{
		"scaled": {nil, st.Want{
			"AI:3": "current.l1 2.453688 A", // the manual's example
			"AI:6": "power.active.l1 -57499.12 W", "AI:37153": "current.l1.extended 4500.137 A", "AI:38144": "current.l4 50.00153 A",
			"AI:38150": "voltage.l4 7200.22 V", "AI:38151": "current.l4.extended 7500.229 A",
			"AI:38432": "voltage.l4.demand 72.0022 V (invalid)", "AI:47872": "analog.input.1 NaN (invalid)",
			"BC:2": "energy.reactive.net -123000 varh",
		}},
		"equal PTs":     {st.Raw{"AO:3": 10}, st.Want{"AI:38432": "voltage.l4.demand 72.0022 V"}},
		"PT ratio 4000": {st.Raw{"AO:1": 40000}, st.Want{"AI:6": "power.active.l1 -230396500 W"}},
		"not scaled, counters by 1000": {st.Raw{"AO:76": 0, "AO:75": 3}, st.Want{
			"AI:3": "current.l1 2.01 A", "AI:47872": "analog.input.1 100", "BC:2": "energy.reactive.net -123000000 varh",
		}},
		"firmware without counter scaling": {st.Raw{"AO:75": 65535}, st.Want{"BC:2": "energy.reactive.net -123000 varh"}},
	} {
		t.Run(name, func(t *testing.T) {
			c.want.Among(t, st.Must(open(t, raw.With(c.setup)).ReadClass0(t.Context()))(t))
		})
	}
}

func TestIdentity(t *testing.T) {
	m := open(t, st.Raw{"AI:257": 310, "AI:256": 7, "AI:266": 1003, "AI:267": 20, "AI:268": 105, "AI:269": 1, "AI:280": 400})
	st.Equal(t, st.Must(m.Identity(t.Context()))(t), meters.Identity{
		Vendor: "SATEC", Model: "SA310", Serial: "7", Firmware: "10.3.20", Options: []string{"400 % current overload", "DSP 1.5.1"},
	})
}
