package pqmii_test

import (
	"errors"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

func TestPerUnitValues(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := analogs{
			8:  {359, 1, 40000, 2, 125, 61, 577, 0, 0, 500, 1732},
			23: {-500, 250, 559, -89, 100, -1, 2, 100},
			39: {10, 0, 0, 10, -10, 0, 0, 5997, 70000, 1414, 0, 0, 987},
			62: {12, 0, 13, 14, 1, 0, 0, 1, 3},
			83: {1100}, 94: {2}, 101: {-45}, 120: {3, 99, 4, 0, 0, 4, 0, 0, 1, 4901, 6103}, 139: {31},
		}.rig(t, pqmii.Config{})
		r.set(20, 0, 1, 2, 3, 4, 10, 4_000_000_000, 6, 7, 8, 9, 10, 1234, 56)
		expect(t, r,
			"current.l1 1077 A", "voltage.l1n 19906.5 V", // notes 1 and 3 of Table 9
			"voltage.l12 59754 V", // by point 5 too, as note 7 says
			"current.l3 120000 A", "current.n 12.5 A", "unbalance.current 6.1 %",
			"power.active.total -155250000 W", "power.reactive.total 77625000 var", "power.apparent.total 173569500 VA",
			"powerfactor.total -0.89", "power.active.l1 10350000 W", "power.reactive.l1 -103500 var", "powerfactor.l1 1",
			"current.l1.demand 30 A", "current.n.demand 1 A", "power.active.total.demand -3105000 W", "frequency 59.97 Hz",
			"analog.input.1 70000", "crestfactor.l1 1.414", "thdf.l1 0.987", "thd.voltage.l23 1.2 %", "thd.current.avg 1.3 %",
			"thd.voltage.ln.avg 1.4 %", "current.l1.min 3 A", "current.n.min 0.1 A", "unbalance.current.min 0.3 %",
			"voltage.l1n.max 37950 V", "power.active.total.max 621000 W", "powerfactor.l1.min -0.45", "power.apparent.l3.max 310500 VA",
			"powerfactor.l3.max 0.99", "current.l1.demand.max 12 A", "current.n.demand.max 0.4 A",
			"power.apparent.total.demand.max 310500 VA", "frequency.min 49.01 Hz", "frequency.max 61.03 Hz", "thd.voltage.l23.max 3.1 %",
			"nominal.vt.ratio 300", "nominal.voltage.ll 59756 V", "counter.4 4", "counter.total 10",
			"energy.active.import 4000000000000 Wh", "energy.active.export 6000 Wh", "energy.reactive.export 8000 varh",
			"energy.apparent.total 9000 VAh", "cost.total 12.34", "cost.perday 0.56", "energy.active.net.tariff1 NaN (unsupported)",
		)
	})
}

func TestBinaryInputs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := analogs{}.rig(t, pqmii.Config{})
		for index, name := range map[uint16]string{
			0: "alarm.any", 2: "clock.drifting", 3: "diagnostic.adc", 5: "diagnostic.inputs", 9: "option.control", 11: "input.1",
			14: "input.4", 15: "relay.1", 18: "relay.4", 19: "led.aux1", 26: "led.selftest", 35: "alarm.undercurrent",
			50: "alarm.power.reactive.export", 51: "alarm.underfrequency", 64: "alarm.selftest", 67: "alarm.clock.unset", 82: "alarm.time",
		} {
			expect(t, r, name+" 0")
			r.set(1, index, 1)
			expect(t, r, name+" 1")
		}
	})
}

func TestDNP3SetupsThatCannotBeScaled(t *testing.T) {
	const na = " (not-applicable)"
	huge := analogs{7: {1}, 23: {123456}, 27: {-5}}
	for name, c := range map[string]struct {
		points analogs
		config pqmii.Config
		want   []string
	}{
		"above 983 MVA": {huge, pqmii.Config{}, []string{
			"power.active.total NaN W (invalid)", "power.active.l1 NaN W (invalid)", "nominal.power.total 1 VA (over-range)", "current.l1 0 A",
		}},
		"above 983 MVA, with a unit": {huge, pqmii.Config{UnscaledPower: 10}, []string{"power.active.total 1234560 W", "power.active.l1 -50 W"}},
		"CTs off": {analogs{0: {0}, 9: {500}, 54: {31}}, pqmii.Config{}, []string{
			"current.l1 NaN A" + na, "current.l2 NaN A (invalid)", "thd.current.l1 3.1 %", "voltage.l1n 0 V",
		}},
		"no nominal voltage":        {analogs{5: {0}, 14: {500}}, pqmii.Config{}, []string{"voltage.l1n NaN V (invalid)"}},
		"ratio past 16 signed bits": {analogs{2: {-30536}}, pqmii.Config{}, []string{"nominal.vt.ratio 3500"}},
		"negative current":          {analogs{8: {-1}}, pqmii.Config{}, []string{"current.l1 196605 A (invalid)"}},
		"delta VTs": {analogs{4: {34500, 19919}, 18: {1732}}, pqmii.Config{}, []string{
			"voltage.l1n NaN V" + na, "power.active.l1 NaN W" + na, "voltage.l12 34499.708 V", "thd.voltage.ll.avg 0 %",
		}},
		"only line voltages": {analogs{21: {1732}}, pqmii.Config{}, []string{"voltage.l2n NaN V" + na, "current.n NaN A" + na}},
		"said to be on three wires": {analogs{14: {1000}}, pqmii.Config{ThreeWire: true}, []string{
			"voltage.l1n NaN V" + na, "power.active.total 0 W",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { expect(t, c.points.rig(t, c.config), c.want...) })
		})
	}
}

func TestRatioChangedWithoutASignIsFollowedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := analogs{8: {500}}.rig(t, pqmii.Config{})
		expect(t, r, "current.l1 1500 A")
		r.set(30, 0, 400)
		expect(t, r, "current.l1 200 A")
	})
}

func TestThreeWiresShowAsSoonAsTheVoltageIsBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := analogs{}.rig(t, pqmii.Config{})
		expect(t, r, "voltage.l1n 0 V", "power.active.l1 0 W")
		r.set(30, 18, 1732, 1732, 1732, 1732)
		expect(t, r, "voltage.l1n NaN V (not-applicable)", "power.active.l1 NaN W (not-applicable)")
	})
}

func TestWatchingADeadLineTakesNoMoreRequests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := analogs{}.rig(t, pqmii.Config{})
		must(r.Read(t.Context(), thirteen...))
		requests := r.outstation.Requests()
		received, sent := r.server.Traffic()
		must(r.Read(t.Context(), thirteen...))
		receivedNow, sentNow := r.server.Traffic()
		same(t, r.outstation.Requests()-requests, 1)
		same(t, receivedNow-received+sentNow-sent, 205) // AI:21 and AI:22, and one more CRC
	})
}

func TestRestartWithOtherRatios(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := simulatedDNP3(t, sim.Setup{})
		expect(t, r, "current.l1 100 A", "voltage.l1n 230 V")
		r.state.SetSetup(sim.Setup{Wiring: sim.Delta, PTRatio: 3400, CTPrimary: 600})
		r.unit.Restart()
		// 115 V × 3400 / √3 is 225,744 V, and 66.4 V × 3400 × 1.73638 is 1737 thousandths of it.
		expect(t, r, "current.l1 300 A", "voltage.l1n NaN V (not-applicable)", "voltage.l12 392117.328 V")
	})
}

func TestBothPortsAgree(t *testing.T) {
	for _, setup := range []sim.Setup{{}, {PTRatio: 120, CTPrimary: 1000}, {Wiring: sim.Delta}, {Wiring: sim.Delta, PTRatio: 100}} {
		synctest.Test(t, func(t *testing.T) {
			r := simulatedDNP3(t, setup)
			r.state.SetLoad(sim.Load{Current: -150, PowerFactor: -0.8})
			onModbus := newRig(t, r.unit, pqmii.Config{})
			var names []meters.Quantity
			for _, p := range must(r.Points(t.Context())) {
				names = append(names, p.Quantity)
			}
			same(t, len(names), 159+74+13)

			want, own := must(onModbus.Read(t.Context(), names...)), 0
			for i, got := range must(r.Read(t.Context(), names...)) {
				if want[i].Quality == meters.Unsupported {
					own++
					continue
				}
				near := math.Abs(got.Value-want[i].Value) <= 0.01*math.Abs(want[i].Value) || got.Unit == "A" && math.Abs(got.Value-want[i].Value) <= 1
				if got.Unit != want[i].Unit || got.Quality != want[i].Quality || !near && !math.IsNaN(got.Value) {
					t.Errorf("%+v: %v on DNP3, %v on Modbus", setup, got, want[i])
				}
			}
			same(t, own, 8+1+17+5) // nominal values, the key, the product and the options

			product := must(onModbus.ReadProduct(t.Context()))
			product.CPUSpeed = ""
			same(t, must(r.ReadProduct(t.Context())), product)
		})
	}
}

func TestSteadyDNP3PollIsOneRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := simulatedDNP3(t, sim.Setup{})
		must(r.Read(t.Context(), thirteen...))
		requests := r.outstation.Requests()
		received, sent := r.server.Traffic()
		must(r.Read(t.Context(), thirteen...))
		receivedNow, sentNow := r.server.Traffic()
		same(t, r.outstation.Requests()-requests, 1)
		// The 13 points alone take 167 bytes. The rest is the nominal values.
		same(t, receivedNow-received+sentNow-sent, 195)
	})
}

func TestDNP3ModelCheck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := analogs{144: {65}}.rig(t, pqmii.Config{})
		isWrongModel(t, r.EraseEnergy(t.Context()), "product device code 65")
		same(t, r.commands, nil)

		other := &dnp3Rig{table: new(dnp3sim.Table)}
		other.table.Fill(30, 3, make([]float64, 43)...)
		other.outstation = dnp3sim.New(dnp3sim.Config{Address: 7, Database: other.table})
		_, err := other.connect(t, pqmii.Config{}).Read(t.Context())
		isWrongModel(t, err, "a device with no product code at AI:144")
	})
}

func TestDNP3ReloadIsOneRequestThatChecksTheModel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := analogs{}.rig(t, pqmii.Config{})
		must(r.Points(t.Context()))
		requests := r.outstation.Requests()
		time.Sleep(time.Minute)
		must(r.Points(t.Context()))
		same(t, r.outstation.Requests()-requests, 1)

		r.set(30, 144, 65)
		isWrongModel(t, r.EraseEnergy(t.Context()), "product device code 65")
		same(t, r.commands, nil)
	})
}

func TestControlPoints(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, ctx := analogs{}.rig(t, pqmii.Config{}), t.Context()
		pulsed := func() (points []int) {
			for _, c := range r.commands {
				same(t, []uint8{c.Code, c.Count}, []uint8{1, 1})
				points = append(points, int(c.Index))
			}
			r.commands = nil
			return points
		}
		for _, c := range plainCommands {
			if err := c.run(r.Meter, ctx); c.point < 0 {
				failsWith(t, err, "only on Modbus", errors.ErrUnsupported, gridpoll.ErrNotSent)
				same(t, pulsed(), nil)
			} else {
				noError(t, err)
				same(t, pulsed(), []int{c.point})
			}
		}
		for key := range strings.FieldsSeq("menu enter message-right value-down") {
			noError(t, r.PressKey(ctx, key))
		}
		noError(t, r.EraseMinMax(ctx))
		same(t, pulsed(), []int{18, 21, 25, 27, 12, 13, 14, 15})

		failsWith(t, r.FlashMessage(ctx, "x"), "only on Modbus", errors.ErrUnsupported, gridpoll.ErrNotSent)
		_, err := r.ReadSetpoints(ctx)
		failsWith(t, err, "only on Modbus", errors.ErrUnsupported)
	})
}

func TestDirectOperate(t *testing.T) {
	for direct, want := range map[bool]dnp3app.Function{false: dnp3app.Operate, true: dnp3app.DirectOperate} {
		synctest.Test(t, func(t *testing.T) {
			r := analogs{}.rig(t, pqmii.Config{DirectOperate: direct})
			noError(t, r.ResetAlarms(t.Context()))
			same(t, r.commands[0].Function, want)
		})
	}
}

func TestDNP3ClockRelayAndRestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, ctx := simulatedDNP3(t, sim.Setup{}), t.Context()
		at := time.Date(2030, 5, 6, 7, 8, 9, 0, time.UTC)
		noError(t, errors.Join(r.SetClock(ctx, at), r.SetRelay(ctx, 2, true), r.PressKey(ctx, "escape"), r.Restart(ctx)))
		same(t, must(r.ReadClock(ctx)).Truncate(time.Second), at)
		expect(t, r, "relay.2 1")
		same(t, r.state.Controls(), []string{"set clock", "relay 2 on", "press escape", "restart"})
	})
}
