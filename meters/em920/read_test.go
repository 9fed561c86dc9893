package em920_test

import (
	"testing"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/em920"
	st "github.com/gridpoll/gridpoll/meters/internal/testkit/satectest"
)

// unit is wired 4LN3 and direct, with 200 A CTs and the default scales.
var unit = st.Raw{
	"AI:257": 92000, "AI:279": 5, "AO:0": 1, "AO:1": 10, "AO:5": 200, "AO:7": 50,
	"AO:74": 0, "AO:75": 0, "AO:76": 1, "AO:86": 144, "AO:87": 100,
}

func open(t *testing.T, raw st.Raw) *em920.Meter {
	return st.Must(em920.New(unit.With(raw).Client(t), em920.Config{}))(t)
}

func TestValues(t *testing.T) {
	raw := st.Raw{
		"AI:0": 2301, "AI:3": 40012, "AI:6": -70500, "AI:18": -950, "AI:21": 80000, "AI:22": 35, "AI:23": 5001, "AI:34": 21,
		"AI:37120": 1329, "AI:37150": 3990, "AI:37903": -12, "AI:38147": 15, "AI:38153": -125, "AI:39428": 345, "AI:44032": 2200,
		"BC:0": 999_999_999, "BC:2": 0xFFFFFF85, "BC:38677": 7, "BC:35335": 42, "FBC:38016": 15, "BI:25": 1, "BO:155": 1,
	}
	for name, c := range map[string]struct {
		setup st.Raw
		want  st.Want
	}{
		"4LN3, direct": {nil, st.Want{
			"voltage.l1n": "voltage.l1n 230.1 V", "voltage.l12": "voltage.l12 399 V", "AI:3": "current.l1 400.12 A",
			"AI:6": "power.active.l1 -70500 W", "AI:18": "powerfactor.total -0.95", "AI:21": "power.apparent.total 80000 VA",
			"AI:22": "current.n 0.35 A", "AI:23": "frequency 50.01 Hz", "AI:34": "thd.voltage.l1n 2.1 %",
			"AI:37903": "power.active.total.loss.copper -12 W", "AI:38147": "unbalance.voltage 1.5 %",
			"AI:38153": "temperature.internal -12.5 °C", "AI:39428": "harmonic.voltage.l2n.h05 3.45 %",
			"BC:0": "energy.active.import 99999999900 Wh", "BC:2": "energy.reactive.net -12300 varh",
			"BC:38677": "energy.reactive.q4 700 varh", "BC:35335": "counter.8 42",
			"FBC:38016": "energy.active.import.uncompensated.frozen 1500 Wh",
			"BI:25":     "input.10 1", "BO:155": "diagnostic.magnetic 1",
		}},
		"4LL3, PT ratio 4000": {st.Raw{"AO:0": 3, "AO:1": 40000}, st.Want{
			"voltage.l12": "voltage.l12 2301 V", "voltage.l1n": "voltage.l1n 1329 V", "AI:3": "current.l1 400.12 A",
			"AI:6": "power.active.l1 -70500000 W", "AI:34": "thd.voltage.l12 2.1 %", "AI:44032": "voltage.l12.min 2200 V",
			"AI:39428": "harmonic.voltage.l23.h05 3.45 %", "BC:2": "energy.reactive.net -12300 varh",
		}},
		"3OP2": {st.Raw{"AO:0": 0}, st.Want{
			"AI:37120": "voltage.l12 132.9 V", "voltage.l1n": "voltage.l1n NaN (unsupported)",
			"AI:6": "power.active.l1 NaN W (not-applicable)", "AI:22": "current.n NaN A (not-applicable)",
			"AI:21": "power.apparent.total 80000 VA",
		}},
	} {
		t.Run(name, func(t *testing.T) { c.want.Read(t, open(t, raw.With(c.setup))) })
	}
}

func TestClass0In16Bits(t *testing.T) {
	raw := st.Raw{
		"AI:0": 27306, "AI:1": 32767, "AI:2": -5, "AI:3": 201, "AI:6": -16384, "AI:7": -32768, "AI:17": 32767, "AI:18": -31130,
		"AI:23": 16384, "AI:37144": 1000, "AI:38153": -4096, "BC:0": 1234, "BC:1": 32767, "BC:2": 0xFF85,
	}
	for name, c := range map[string]struct {
		setup st.Raw
		want  st.Want
	}{
		"scaled": {nil, st.Want{
			"AI:3": "current.l1 2.453688 A", // the manual's example
			"AI:0": "voltage.l1n 120.0007 V", "AI:1": "voltage.l2n 144 V (over-range)", "AI:2": "voltage.l3n -0.02197333 V (invalid)",
			"AI:6": "power.active.l1 -57499.12 W", "AI:7": "power.active.l2 -115000 W (over-range)",
			"AI:17": "powerfactor.l3 1", "AI:18": "powerfactor.total -0.9500114", "AI:23": "frequency 50.00153 Hz",
			"AI:37144": "kfactor.l1 31.48494", "AI:38153": "temperature.internal -24.99733 °C",
			"BC:0": "energy.active.import 123400 Wh", "BC:1": "energy.active.export 3276700 Wh (over-range)",
			"BC:2": "energy.reactive.net -12300 varh",
		}},
		"PT ratio 4000": {st.Raw{"AO:1": 40000, "AI:0": 16384}, st.Want{
			"AI:0": "voltage.l1n 288008.8 V", "AI:6": "power.active.l1 -230396500 W",
		}},
		"Pmax capped":    {st.Raw{"AO:5": 20000, "AO:86": 828, "AI:6": 16384}, st.Want{"AI:6": "power.active.l1 4999729 W"}},
		"1 A inputs":     {st.Raw{"AI:279": 1, "AO:87": 20}, st.Want{"AI:3": "current.l1 2.453688 A"}},
		"unknown inputs": {st.Raw{"AI:279": 0}, st.Want{"AI:3": "current.l1 NaN A (invalid)", "AI:0": "voltage.l1n 120.0007 V"}},
		"not scaled, counters by 100": {st.Raw{"AO:76": 0, "AO:75": 2, "AI:0": 2301}, st.Want{
			"AI:0": "voltage.l1n 230.1 V", "AI:1": "voltage.l2n 3276.7 V (over-range)", "AI:3": "current.l1 2.01 A",
			"AI:6": "power.active.l1 -16384 W", "AI:7": "power.active.l2 -32768 W (over-range)",
			"BC:0": "energy.active.import 12340000 Wh", "BC:2": "energy.reactive.net -1230000 varh",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			c.want.Among(t, st.Must(open(t, raw.With(c.setup)).ReadClass0(t.Context()))(t))
		})
	}
}

func TestIdentity(t *testing.T) {
	m := open(t, st.Raw{"AI:256": 123456, "AI:266": 2812, "AI:267": 7, "AI:268": 2901, "AI:269": 2, "AI:275": 480, "AI:320": 2})
	st.Equal(t, st.Must(m.Identity(t.Context()))(t), meters.Identity{
		Vendor: "SATEC", Model: "EM920", Serial: "123456", Firmware: "28.12.7",
		Options: []string{"480 V inputs", "5 A inputs", "transient coprocessor 29.1.2"},
	})
	st.Equal(t, st.Must(m.ActivePort(t.Context()))(t), 3)
}
