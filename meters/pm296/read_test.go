package pm296_test

import (
	"testing"

	"github.com/gridpoll/gridpoll/meters"
	st "github.com/gridpoll/gridpoll/meters/internal/testkit/satectest"
	"github.com/gridpoll/gridpoll/meters/pm296"
)

// unit has 690 V inputs, and is wired 4LN3 and direct, with 5000 A CTs.
var unit = st.Raw{"AI:1024": 226, "AI:1025": 2, "AO:0": 1, "AO:1": 10, "AO:2": 5000, "AO:7": 50, "AO:44": 0}

func open(t *testing.T, raw st.Raw) *pm296.Meter {
	return st.Must(pm296.New(unit.With(raw).Client(t), pm296.Config{}))(t)
}

func TestValues(t *testing.T) {
	raw := st.Raw{
		"AI:0": 2301, "AI:3": 40012, "AI:6": -70500, "AI:18": -950, "AI:22": 35, "AI:33": 875, "AI:34": 21, "AI:36": 23, "AI:43": 12550,
		"AI:33025": 2, "AI:37120": 1329, "AI:37376": 2290, "AI:38144": 150, "AI:38147": 15, "AI:38430": 9, "AI:44291": 800,
		"BC:0": 999_999_999, "BC:2": 0xFFFFFF85, "BC:38658": 0xFFFFFFFF, "FBC:35343": 15, "BI:27": 1, "BO:76": 1,
	}
	for name, c := range map[string]struct {
		setup st.Raw
		want  st.Want
	}{
		"4LN3, direct": {nil, st.Want{
			"AI:0": "voltage.l1n 230.1 V", "AI:3": "current.l1 400.12 A", "AI:6": "power.active.l1 -70500 W",
			"AI:18": "powerfactor.total -0.95", "AI:33": "powerfactor.total.atmaxdemand 0.875", "AI:34": "thd.voltage.l1n 2.1 %",
			"AI:43": "voltage.dc 125.5 V", "AI:33025": "phase.rotation 2", "AI:37376": "voltage.ln.low 229 V",
			"AI:38144": "current.aux 1.5 A", "AI:38147": "unbalance.voltage 15 %",
			"AI:38430": "power.active.export.demand.thermal 9 W", "AI:44291": "powerfactor.total.abs.min 0.8",
			"BC:0": "energy.active.import 999999999000 Wh", "BC:2": "energy.reactive.net -123000 varh",
			"BC:38658": "energy.active.net -1000 Wh", "FBC:35343": "counter.16.frozen 15",
			"BI:27": "input.12 1", "BO:76": "diagnostic.battery 1",
		}},
		"4LL3, PT ratio 4000": {st.Raw{"AO:0": 3, "AO:1": 40000}, st.Want{
			"AI:0": "voltage.l12 2301 V", "AI:37120": "voltage.l12 1329 V", "AI:37376": "voltage.ll.low 2290 V",
			"AI:34": "thd.voltage.l1n 2.1 %", "AI:3": "current.l1 400.12 A", "AI:6": "power.active.l1 -70500000 W",
			"AI:43": "voltage.dc 125.5 V", "voltage.l1n": "voltage.l1n NaN (unsupported)",
		}},
		"3OP2": {st.Raw{"AO:0": 0}, st.Want{
			"AI:0": "voltage.l12 230.1 V", "AI:34": "thd.voltage.l12 2.1 %", "AI:36": "thd.voltage.l31 NaN % (not-applicable)",
			"AI:6": "power.active.l1 NaN W (not-applicable)", "AI:22": "current.n NaN A (not-applicable)",
		}},
		"3DIR2": {st.Raw{"AO:0": 2}, st.Want{"AI:0": "voltage.l12 230.1 V", "AI:36": "thd.voltage.l3n 2.3 %"}},
	} {
		t.Run(name, func(t *testing.T) { c.want.Read(t, open(t, raw.With(c.setup))) })
	}
}

func TestClass0In16Bits(t *testing.T) {
	raw := st.Raw{
		"AO:44": 1, "AI:0": 9102, "AI:3": 201, "AI:6": -16384, "AI:18": -31130, "AI:33025": 16384, "AI:37894": -32000,
		"AI:38144": 16384, "BC:0": 1234, "BC:1": 32767,
	}
	for name, c := range map[string]struct {
		setup st.Raw
		want  st.Want
	}{
		"690 V inputs": {nil, st.Want{
			"AI:3": "current.l1 61.3422 A", // the manual's example
			"AI:0": "voltage.l1n 230.0014 V", "AI:6": "power.active.l1 -4999424 W", "AI:18": "powerfactor.total -0.9490364",
			"AI:33025": "phase.rotation 1", "AI:38144": "current.aux 50.00153 A",
			"AI:37894": "power.active.import -9764645 W (invalid)",
			"BC:0":     "energy.active.import 1234000 Wh", "BC:1": "energy.active.export 32767000 Wh (over-range)",
		}},
		"120 V inputs":       {st.Raw{"AI:1025": 1}, st.Want{"AI:0": "voltage.l1n 40.00024 V", "AI:6": "power.active.l1 -2159967 W"}},
		"120 V inputs, 4LL3": {st.Raw{"AI:1025": 1, "AO:0": 3}, st.Want{"AI:6": "power.active.l1 -1439978 W"}},
		"unknown inputs":     {st.Raw{"AI:1025": 0}, st.Want{"AI:0": "voltage.l1n NaN V (invalid)", "AI:3": "current.l1 61.3422 A"}},
		"PT ratio 4000": {st.Raw{"AO:1": 40000, "AI:0": 16384}, st.Want{
			"AI:0": "voltage.l1n 288008.8 V", "AI:6": "power.active.l1 -8639868000 W",
		}},
		"not scaled": {st.Raw{"AO:44": 0, "AI:0": 2301, "AI:3": 40012}, st.Want{
			"AI:0": "voltage.l1n 230.1 V", "AI:3": "current.l1 327.67 A (over-range)", "AI:6": "power.active.l1 -16384 W",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			c.want.Among(t, st.Must(open(t, raw.With(c.setup)).ReadClass0(t.Context()))(t))
		})
	}
}

func TestAuxiliaryInputInMilliamperes(t *testing.T) {
	client := unit.With(st.Raw{"AO:44": 1, "AI:38144": 16384, "AI:3": 150}).Client(t)
	m := st.Must(pm296.New(client, pm296.Config{AuxMilliamperes: true}))(t)
	st.Want{"AI:38144": "current.aux 0.16384 A", "AI:3": "current.l1 1.5 A"}.Read(t, m)
	st.Want{"AI:38144": "current.aux 0.05000153 A"}.Among(t, st.Must(m.ReadClass0(t.Context()))(t))
}

func TestIdentity(t *testing.T) {
	m := open(t, st.Raw{"AI:1023": 3, "AI:1025": 0x0682, "AI:1026": 0x10DD, "AI:1027": 1})
	st.Equal(t, st.Must(m.Identity(t.Context()))(t), meters.Identity{
		Vendor: "SATEC", Model: "PM296/RPM096", Firmware: "2.26.3",
		Options: []string{"690 V inputs", "2 analog outputs of 0-1 mA", "6 relays", "12 digital inputs", "100 V DC input"},
	})
	st.Equal(t, st.Must(m.ActivePort(t.Context()))(t), 2)
	// Older firmware has no build number.
	st.Equal(t, st.Must(open(t, nil).Identity(t.Context()))(t).Firmware, "2.26")
}
