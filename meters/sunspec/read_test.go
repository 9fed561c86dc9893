package sunspec_test

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/gridpoll/gridpoll/internal/testkit/pymodbus"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/sunspec"
	"github.com/gridpoll/gridpoll/modbus"
)

var nan = float32(math.NaN())

func swapped(words []int) []int {
	for pair := range slices.Chunk(words, 2) {
		slices.Reverse(pair)
	}
	return words
}

var wyeMeter = at{
	0: {3010, 1001, 1002, -1007, -2}, 5: {2302, 2301, 2302, 2303, 3990, 3981, 3982, 3983, -1}, 14: {4998, -2},
	16: {-654, -200, -220, -234, 1}, 21: {700, 230, 231, 239, 1}, 26: {79, 20, 21, 38, 1}, 31: {-934, 870, 952, 979, -1},
	36: {1, 2, 0, 3}, 44: {0x8000, 1}, 52: {1}, 53: {0, 7}, 61: {0, 8}, 69: {3},
	70: {0, 11}, 78: {0, 12}, 86: {0, 13}, 94: {0, 14}, 102: {0}, 103: {1, 0x48},
}

var wyeReadings = []string{
	"current.total 30.1 A", "current.l1 10.01 A", "current.l3 -10.07 A", "voltage.ln.avg 230.2 V", "voltage.l1n 230.1 V", "voltage.l3n 230.3 V",
	"voltage.ll.avg 399 V", "voltage.l12 398.1 V", "voltage.l31 398.3 V", "frequency 49.98 Hz", "power.active.total -6540 W", "power.active.l3 -2340 W",
	"power.apparent.l2 2310 VA", "power.reactive.total 790 var", "powerfactor.total -0.934", "powerfactor.l1 0.87",
	"energy.active.export 655380 Wh", "energy.active.l1.export 30 Wh", "energy.active.import 21474836490 Wh",
	"energy.active.l2.export NaN Wh (unsupported)", "energy.apparent.export 7000 VAh", "energy.apparent.import 8000 VAh",
	"energy.reactive.q1 11 varh", "energy.reactive.q4 14 varh", "alarm.undervoltage 1", "alarm.overcurrent 0", "status.alarms 65608",
}

func TestValues(t *testing.T) {
	for name, c := range map[string]struct {
		vendor  string
		model   []int
		options sunspec.Options
		want    []string
	}{
		"integer meter": {model: model(203, 105, wyeMeter), want: wyeReadings},
		"float meter": {model: model(213, 124, at{2: floats(10.01), 10: floats(230.1, nan), 18: floats(398.1), 24: floats(49.98, -6540), 34: floats(7000),
			50: floats(-0.934), 58: floats(1234), 66: floats(5678), 114: floats(14), 122: {0, 0x20}}), want: []string{
			"current.l1 10.01 A", "voltage.l1n 230.1 V", "voltage.l2n NaN V (unsupported)", "voltage.l12 398.1 V", "frequency 49.98 Hz",
			"power.active.total -6540 W", "powerfactor.total -0.934", "energy.active.export 1234 Wh", "energy.active.import 5678 Wh",
			"energy.reactive.q4 14 varh", "alarm.overcurrent 1",
		}},
		"integer inverter": {model: model(103, 50, at{0: {40000, absent, 0xFFFF, 1, -2}, 5: {4000, 0, 0, 2301, 0, 0, -1}, 12: {798, 0, 6000, -2},
			20: {997, -1, 1, 0, 1}, 27: {4005, -1}, 31: {-55, absent, 0, 0, -1, 4}, 38: {0, 0x80}}), want: []string{
			"current.total 400 A", "current.l1 327.68 A", "current.l2 NaN A (unsupported)", "voltage.l12 400 V", "voltage.l1n 230.1 V",
			"power.active.total 798 W", "frequency 60 Hz", "powerfactor.total 0.997", "energy.active.export 655360 Wh",
			"energy.active.import NaN (unsupported)", "voltage.dc 400.5 V", "temperature.internal -5.5 °C",
			"temperature.heatsink NaN °C (unsupported)", "status.operating 4", "alarm.overtemperature 1",
		}},
		"float inverter": {model: model(111, 60, at{2: floats(3.2), 14: floats(247), 20: floats(798, 60, 800, 56, 99.7, 7651750), 46: {4}}), want: []string{
			"current.l1 3.2 A", "current.l2 NaN A (not-applicable)", "voltage.l1n 247 V", "power.active.total 798 W", "power.reactive.total 56 var",
			"powerfactor.total 0.997", "energy.active.export 7651750 Wh", "status.operating 4",
		}},
		"701": {model: model(701, 153, at{8: {950, 1000, -3, 950}, 15: {0, 60000, 0, 1, 0, 2, 0, 0, 0, 5}, 25: {0xFFFF, 0xFFFF, 0xFFFF, 0xFFFF},
			42: {0xFFFF, 0xFFFF, 0xFFFF, 12004}, 85: {31}, 90: {24000}, 111: {-2, -2, -3, 1, -3, 1, absent, 0, 0}}), want: []string{
			"power.active.total 9500 W", "power.reactive.total NaN var (unsupported)", "powerfactor.total 0.95", "frequency 60 Hz",
			"energy.active.export 4294967298 Wh", "energy.active.import 5 Wh", "energy.reactive.export NaN varh (unsupported)",
			"powerfactor.l1 NaN (unsupported)", "current.l1 NaN A (unsupported)", "voltage.l12 NaN V (unsupported)", "voltage.l1n 120.04 V",
			"power.active.l3 310 W", "voltage.l31 240 V",
		}},
		"markers and bad factors": {model: model(203, 105, at{1: {absent, -1, 0, 0}, 6: {-2301}, 14: {5000, absent}, 16: {5, 0, 0, 0, 11}, 44: {0xFFFF, 0xFFFF}}), want: []string{
			"current.l1 NaN A (unsupported)", "current.l2 -1 A", "voltage.l1n -2301 V (invalid)", "frequency NaN Hz (unsupported)",
			"power.active.total NaN W (invalid)", "energy.active.import NaN Wh (unsupported)", "energy.active.export 0 Wh",
		}},
		"a short meter has moved its later points": {model: model(204, 81, at{44: {0, 9}, 52: {3}, 61: {3}}), want: []string{
			"energy.active.import 9000 Wh", "energy.apparent.import NaN (unsupported)", "status.alarms NaN (unsupported)",
		}},
		"a scale factor past the end": {model: model(203, 50, at{16: {5}, 44: {0, 9}}), want: []string{watts(5), "energy.active.import NaN (unsupported)"}},
		"a waking inverter":           {model: inverterOf(0), want: []string{"energy.active.export NaN Wh (unsupported)"}},
		"bad floats": {model: model(213, 124, at{26: floats(float32(math.Inf(1))), 66: floats(-5)}), want: []string{
			"power.active.total NaN W (invalid)", "energy.active.import -5 Wh (invalid)",
		}},
		"floats with the low word first": {model: model(213, 124, at{10: swapped(floats(230.1)), 24: swapped(floats(49.98))}), want: []string{"voltage.l1n 230.1 V"}},
		"reversed power": {model: model(103, 50, at{12: {798}, 29: {810}}), options: sunspec.Options{ReversePower: true}, want: []string{
			watts(-798), "power.active.dc 810 W",
		}},
		"signed currents": {vendor: "SMA", model: model(103, 50, at{1: {-20, absent, 0xFFFF, -1}}), want: []string{
			"current.l1 -2 A", "current.l2 NaN A (unsupported)", "current.l3 NaN A (unsupported)",
		}},
		"unsigned voltages": {vendor: "WattNode", model: model(203, 105, at{10: {40012, absent, 0xFFFF, -2}}), want: []string{
			"voltage.l12 400.12 V", "voltage.l23 NaN V (unsupported)", "voltage.l31 NaN V (unsupported)",
		}},
		"signed energies": {vendor: "KOSTAL", model: model(203, 105, at{36: {0xFFFF, -500, absent, 0}}), want: []string{
			"energy.active.export 500 Wh", "energy.active.l1.export NaN Wh (unsupported)",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				d := chain(common(66, c.vendor, "1"), c.model, end)
				expect(t, d.open(t, c.options), c.want...)
				for _, alone := range c.want {
					expect(t, d.open(t, c.options), alone)
				}
			})
		})
	}
}

func TestPowerFactorsAreFractions(t *testing.T) {
	const unknown = "NaN (invalid)"
	for _, c := range []struct {
		factor, exponent, watts, voltAmperes int
		form                                 sunspec.PowerFactorForm
		want                                 string
	}{
		{-9987, -2, absent, absent, 0, "-0.9987"},
		{100, 0, 0, 0, 0, "1"},
		{9925, -4, 654, 659, 0, "0.9925"},
		{-95, -2, -950, 1000, 0, "-0.95"},
		{95, -2, 95, 10000, 0, "0.0095"},
		{2, -2, 200, 10000, 0, "0.02"},
		{0, -2, absent, absent, 0, "0"},
		{1002, -3, 1000, 1000, 0, "1.002 (over-range)"},
		{1000, -3, 0, 0, 0, unknown},
		{95, -2, 950, absent, 0, unknown},
		{95, -2, 0, 1, 0, unknown}, // too few counts
		{95, -2, 400, 1000, 0, unknown},
		{9500, -1, 950, 1000, 0, unknown},
		{110, -2, 950, 1000, 0, unknown},
		{150, -2, 150, 10000, 0, "0.015"},
		{150, -2, absent, absent, 0, "0.015"},
		{1000, -3, 0, 0, sunspec.Fraction, "1"},
		{95, -2, 0, 0, sunspec.Percent, "0.0095"},
		{95, 0, 0, 0, sunspec.Fraction, unknown},
	} {
		synctest.Test(t, func(t *testing.T) {
			d := chain(acme(), model(203, 105, at{17: {c.watts}, 22: {c.voltAmperes}, 32: {c.factor}, 35: {c.exponent}}), end)
			expect(t, d.open(t, sunspec.Options{PowerFactor: c.form}), "powerfactor.l1 "+c.want)
		})
	}
}

func TestEachPollIsOneRequestWithItsScaleFactors(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := chain(acme(), model(203, 105, at{16: {32000}}), end)
		m := d.open(t, sunspec.Options{})
		expect(t, m, watts(32000))
		d.asked()
		d.load(acme(), model(203, 105, at{16: {3300}, 20: {1}}), end)
		expect(t, m, watts(33000))
		must(m.Read(t.Context()))
		if got := d.asked(); got != "3:40070+23 3:40070+55" {
			t.Errorf("asked for %s", got)
		}
	})
}

func TestAnEnergyThatDropsToZeroIsNotGood(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		counting := model(203, 105, at{44: {0, 9}})
		d := chain(acme(), counting, end)
		m := d.open(t, sunspec.Options{})
		expect(t, m, "energy.active.import 9 Wh")
		d.load(acme(), meterOf(0), end)
		expect(t, m, "energy.active.import 0 Wh (invalid)")
		d.load(acme(), counting, end)
		expect(t, m, "energy.active.import 9 Wh")
	})
}

func TestRefusedAndIgnoredReadsLeaveTheRest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := chain(acme(), model(203, 105, wyeMeter), end)
		d.maxRead = 40
		m := d.open(t, sunspec.Options{})
		expect(t, m, wyeReadings...)
		if got := must(m.Identity(t.Context())); got.Serial != "17" {
			t.Errorf("%+v", got)
		}

		d = chain(acme(), model(203, 105, wyeMeter)[:2+81])
		expect(t, d.open(t, sunspec.Options{}), watts(-6540), "energy.reactive.q4 NaN varh (missing)")

		d = chain(acme(), model(203, 105, wyeMeter), end)
		d.ignores = func(first, count int) bool { return first+count > 40072+70 }
		expect(t, d.open(t, sunspec.Options{}), watts(-6540), "energy.reactive.q4 NaN varh (missing)")

		d = chain(acme(), model(203, 105, wyeMeter), end)
		d.ignores = func(_, count int) bool { return count > 40 }
		m = d.open(t, sunspec.Options{})
		for range 4 {
			expect(t, m, wyeReadings...)
		}
	})
}

func TestAlarms(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := chain(acme(), model(203, 105, wyeMeter), end)
		m := d.open(t, sunspec.Options{})
		if got := must(m.ReadAlarms(t.Context())); !slices.Equal(got, []meters.Quantity{"alarm.undervoltage", "alarm.overvoltage"}) {
			t.Error(got)
		}
		d.load(acme(), model(203, 105, at{103: {0xFFFF, 0xFFFF}}), end)
		if got, err := m.ReadAlarms(t.Context()); !errors.Is(err, errors.ErrUnsupported) {
			t.Error(got, err)
		}
	})
}

func TestAgainstPymodbus(t *testing.T) {
	d, registers := chainAt(4096, acme(), inverterOf(9), common(65, "A", "1"), model(203, 105, wyeMeter), end), map[uint16]uint16{}
	for i, word := range d.words {
		registers[uint16(d.base+i)] = uint16(word)
	}
	expect(t, connect(t, pymodbus.Start(t, "tcp", registers), modbus.Config{}, sunspec.Options{}), wyeReadings...)
}

// FuzzChain serves any registers after the marker.
func FuzzChain(f *testing.F) {
	for _, models := range [][]int{model(203, 105, wyeMeter), model(113, 60, nil), model(701, 121, nil), model(211, 25, nil)} {
		var data []byte
		for _, word := range slices.Concat(acme(), models, end) {
			data = binary.BigEndian.AppendUint16(data, uint16(word))
		}
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var words []int
		for ; len(data) >= 2; data = data[2:] {
			words = append(words, int(binary.BigEndian.Uint16(data)))
		}
		synctest.Test(t, func(t *testing.T) {
			m := chain(words).open(t, sunspec.Options{})
			points, _ := m.Points(t.Context())
			var names []meters.Quantity
			for _, p := range points {
				names = append(names, p.Quantity)
			}
			readings, _ := m.Read(t.Context(), names...)
			for _, r := range readings {
				if r.Quality == meters.Good && (math.IsNaN(r.Value) || math.IsInf(r.Value, 0)) {
					t.Errorf("%v is good", r)
				}
			}
		})
	})
}
