package pqmii_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

// expect reads the quantity that begins each line, and compares the lines.
func expect(t *testing.T, m meters.Meter, lines ...string) {
	t.Helper()
	var names []meters.Quantity
	for _, line := range lines {
		names = append(names, meters.Quantity(strings.Fields(line)[0]))
	}
	same(t, readText(t, m, names...), lines)
}

func failsWith(t *testing.T, err error, text string, targets ...error) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want an error with %q", err, text)
	}
	for _, target := range targets {
		if !errors.Is(err, target) {
			t.Errorf("%v does not match %v", err, target)
		}
	}
}

func TestValues(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		expect(t, image{
			0x0240: {40000, 2, 3, 4, 5, 61, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16},
			0x0280: {1, 14164, 0, 2, 0, 3, 0, 4, 2, 6928, 0, 6, 0, 7, 0, 8, 9, 0, 10},
			0x029B: {0, 15, 16, 0, 17},
			0x02A8: {0, 22, 23},
			0x02E7: {0, 120, 240, 18, 138, 258},
			0x02F0: {0, 1, 0xFFFF, 0xFFFE, 0x8000, 0, 0xFFA1, 0, 5, 0, 6, 0, 7, 100},
			0x0305: {0, 13, 0, 14, 0, 15, 57, 0xFFFF, 0xFF00},
			0x0341: {0, 77, 0xFFFF},
			0x03D0: {0xFFFF, 0xFFFF, 0, 2, 0, 3, 0, 4, 0, 5, 0, 6, 1, 1, 0, 8},
			0x03E4: {0, 1, 0, 2, 0, 3, 0, 4, 0, 5, 0, 6, 0, 7, 0, 8, 0, 9, 0, 10, 0, 11, 0, 12},
			0x0400: {1, 2, 3, 4, 0xFFFF, 0xFFFB, 0, 6, 0, 7, 8, 9, 10, 11, 0, 12, 0, 13, 0, 14},
			0x0440: {5997, 4901, 6103},
			0x0450: {0, 1, 0, 2, 0, 3, 1, 4, 1, 0},
			0x0460: {0, 10},
			0x0470: {1414, 2, 3, 98, 5, 6, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 0, 11, 12, 13, 14, 15, 16, 17, 18, 19},
			0x04B4: {2301, 22},
		}.rig(t),
			"current.l1 40000 A", "current.avg 4 A", "current.n 5 A", "unbalance.current 6.1 %", "current.l1.min 7 A",
			"current.n.min 10 A", "current.l3.max 14 A", "unbalance.current.max 1.6 %",
			"voltage.l1n 79700 V", "voltage.ln.avg 4 V", "voltage.l12 138000 V", "voltage.ll.avg 8 V", "unbalance.voltage 0.9 %",
			"voltage.l1n.min 10 V", "voltage.l31.min 15 V", "unbalance.voltage.min 1.6 %", "voltage.l1n.max 17 V",
			"voltage.l31.max 22 V", "unbalance.voltage.max 2.3 %", "voltage.l3n.angle.lag 240 °", "current.l1.angle.lag 18 °",
			"power.active.total 10 W", "power.reactive.total -20 var", "power.apparent.total 21474836480 VA",
			"powerfactor.total -0.95", "power.reactive.l1 60 var", "powerfactor.l1 1", "power.active.l3 130 W", "powerfactor.l3 0.57",
			"power.active.total.min -2560 W", "power.apparent.l3.max 770 VA", "powerfactor.l3.max -0.01",
			"energy.active.import 4294967295000 Wh", "energy.active.export 2000 Wh", "energy.reactive.import 3000 varh",
			"energy.reactive.export 4000 varh", "energy.apparent.total 5000 VAh", "energy.active.last24h 6000 Wh",
			"cost.total 655.37", "cost.perday 0.08", "energy.active.export.tariff2 4000 Wh", "cost.total.tariff3 0.09",
			"energy.active.net.tariff3 12000 Wh", "current.n.demand 4 A", "power.active.total.demand -50 W",
			"current.l1.demand.max 8 A", "power.apparent.total.demand.max 140 VA",
			"frequency 59.97 Hz", "frequency.min 49.01 Hz", "frequency.max 61.03 Hz",
			"counter.4 65540", "analog.input.1 65536", "counter.total 10", "crestfactor.l1 1.414", "thdf.l1 0.98",
			"thd.current.l1 0.1 %", "thd.current.n 0.4 %", "thd.voltage.l23 0.9 %", "thd.current.l1.max 1.1 %",
			"thd.voltage.l23.max 1.9 %", "thd.current.avg 230.1 %", "thd.voltage.ln.avg 2.2 %",
			"harmonic.current.l1.h05 NaN (unsupported)",
		)
	})
}

func TestStatusBits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := image{
			0x0200: {0x0900, 0x0028, 0x0008, 0x0005, 0x8002, 0x0001, 0x2000, 0, 0x4000, 0, 0x0008},
			0x021B: {0x8000, 0x0012},
			0x04C9: {12, 34, 0, 0x0004},
		}.rig(t)
		expect(t, r,
			"status.inputs 2304", "input.1 1", "input.2 0", "input.4 1", "led.alarm 1", "led.simulation 1", "led.simulation.solid 0",
			"led.alarm.solid 1", "relay.1 1", "relay.2 0", "relay.3 1", "alarm.overcurrent 1", "alarm.power.reactive.export 1",
			"alarm.undercurrent 0", "alarm.undercurrent.pickup 1", "alarm.selftest 1", "alarm.counter.total 1",
			"alarm.undervoltage.aux1 1", "alarm.time.aux3.pickup 1", "alarm.any 0", "clock.unset 1", "log.2.running 1",
			"diagnostic.adc 0", "diagnostic.inputs 1", "status.powerloss.fine 12", "status.powerloss.coarse 34",
		)
		same(t, readText(t, r, "REG:0x0203", "REG:0x0203.2", "reg:540"), []string{"status.relays 5", "relay.3 1", "status.general 18"})
	})
}

func TestTimeStamps(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		at := func(day uint16) []uint16 { return []uint16{0x0D1B, 0x271F, 0x0A00 | day, 1997} }
		r := newRig(t, image{
			0x0250: at(1), 0x0274: at(2), 0x02AB: at(3), 0x02DF: at(4), 0x0344: at(5), 0x0374: at(6), 0x03C0: at(7),
			0x0414: at(8), 0x042C: at(9), 0x0443: at(10), 0x0447: at(11), 0x048C: at(12), 0x04AC: at(13),
			0x0254: {0x1800, 0, 0x0101, 2020}, 0x0258: {0, 0, 0x021E, 2020}, 0x025C: {0, 60000, 0x0101, 2020},
		}.memory(), pqmii.Config{Zone: time.FixedZone("", 3600)})
		for i, name := range []meters.Quantity{
			"current.l1.min", "unbalance.current.max", "voltage.l1n.min", "unbalance.voltage.max", "power.active.total.min",
			"power.active.l1.max", "powerfactor.l3.max", "current.l1.demand.max", "power.apparent.total.demand.max",
			"frequency.max", "frequency.min", "thd.current.l1.max", "thd.voltage.l23.max",
		} {
			got := must(r.Read(t.Context(), name))[0]
			same(t, fmt.Sprint(name, " ", got.Stamp, " ", got.Time.UTC()), fmt.Sprintf("%s valid 1997-10-%02d 12:27:10.015 +0000 UTC", name, i+1))
		}
		var stamps []meters.Stamp
		for _, got := range must(r.Read(t.Context(), "current.l2.min", "current.l3.min", "current.n.min", "current.l1.max", "current.l1")) {
			stamps = append(stamps, got.Stamp)
			same(t, got.Time, time.Now())
			same(t, got.Quality, meters.Good)
		}
		same(t, stamps, []meters.Stamp{meters.InvalidStamp, meters.InvalidStamp, meters.InvalidStamp, meters.NoStamp, meters.NoStamp})
	})
}

func TestWiring(t *testing.T) {
	const na = " (not-applicable)"
	for name, c := range map[string]struct {
		setup    image
		standard int
		want     []string
	}{
		"wye": {image{}, 35, []string{"voltage.l1n 0 V", "current.n 0 A", "thd.voltage.l1n 0 %", "thd.voltage.l12 NaN %" + na}},
		"delta": {image{0x1053: {4}, 0x0280: {0, 66}, 0x04B5: {21}}, 19, []string{
			"voltage.l1n NaN V" + na, "voltage.l12 0 V", "power.active.l2 NaN W" + na, "powerfactor.l1.max NaN" + na, "current.n NaN A" + na,
			"power.active.total 0 W", "thd.voltage.ll.avg 2.1 %", "thd.voltage.ln.avg NaN (unsupported)", "voltage.l2.angle.lag 0 °",
		}},
		"three wires and a neutral CT": {image{0x1051: {1, 100, 5}}, 20, []string{"voltage.l3n NaN V" + na, "current.n 0 A"}},
		"single phase": {image{0x1053: {6}}, 18, []string{
			"voltage.l1n 0 V", "voltage.l2n NaN V" + na, "voltage.l12 NaN V" + na, "current.l3 NaN A" + na, "power.active.l1 0 W",
		}},
		"VTs off":     {image{0x1053: {0}}, 12, []string{"frequency NaN Hz" + na, "power.active.total NaN W" + na, "current.l1 0 A"}},
		"CTs off":     {image{0x1050: {0}}, 13, []string{"current.l1 NaN A" + na, "powerfactor.total NaN" + na, "energy.active.import 0 Wh"}},
		"neutral off": {image{0x1051: {0}, 0x024E: {9}}, 34, []string{"current.n NaN A" + na, "current.n.max 9 A"}},
		"no analysis": {image{0x0006: {0x0001}}, 32, []string{"thd.current.l1 NaN %" + na, "crestfactor.l1 NaN" + na}},
		"factory settings": {image{0x1050: {0, 0, 100, 0}, 0x0240: {7}, 0x0280: {0, 230}, 0x02F0: {0xFF3A, 0xEA7B}}, 8, []string{
			"current.l1 7 A", "voltage.l1n 230 V", "power.active.total -129161010 W", "current.l2 NaN A" + na, "frequency NaN Hz" + na,
		}},
		"simulating": {image{0x11C8: {1}, 0x0240: {7}}, 35, []string{
			"current.l1 7 A (substituted)", "power.active.total 0 W (substituted)", "input.1 0", "analog.input.1 0",
		}},
		"simulating inputs": {image{0x11D8: {1}, 0x11DB: {1}}, 35, []string{
			"current.l1 0 A", "input.1 0 (substituted)", "analog.input.1 0 (substituted)",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := c.setup.rig(t)
				expect(t, r, c.want...)
				same(t, len(readText(t, r)), c.standard)
			})
		})
	}
}

func TestUnknownWiringIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, err := image{0x1053: {7}}.rig(t).Read(t.Context())
		failsWith(t, err, "VT wiring 7", gridpoll.ErrBadReply)
	})
}

func TestWiringIsKeptFresh(t *testing.T) {
	for name, notice := range map[string]func(*rig){
		"after a hang-up": func(r *rig) { r.server.HangUp() },
		"at the interval": func(*rig) { time.Sleep(time.Minute) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				memory := image{}.memory()
				r := newRig(t, memory, pqmii.Config{})
				expect(t, r, "voltage.l1n 0 V")
				memory.Registers[0x1053] = 4
				notice(r)
				expect(t, r, "voltage.l1n NaN V (not-applicable)")
			})
		})
	}
}

// refusing answers an exception to any read that touches the registers from first to last.
func refusing(unit modbussim.Unit, first, last int, code uint8) modbussim.Unit {
	return modbussim.UnitFunc(func(request []byte) []byte {
		start := int(request[1])<<8 | int(request[2])
		if start <= last && start+int(request[4]) > first {
			return modbussim.Exception(request, code)
		}
		return unit.Handle(request)
	})
}

func TestRefusedRegistersCostOnlyTheirPoints(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		memory := image{0x0475: {97}, 0x0478: {41, 42}}.memory()
		r := newRig(t, refusing(refusing(refusing(memory, 0x0476, 0x0477, 2), 0x0479, 0x0479, 2), 0x11C8, 0x11E0, 2), pqmii.Config{})
		for range 2 {
			r.requests = nil
			expect(t, r, "thdf.l3 0.97", "thd.current.l1 4.1 %", "thd.current.l2 NaN % (missing)")
		}
		same(t, r.reads(), []string{"0475+1", "0478+1", "0479+1"})
		_, err := r.Read(t.Context(), "thd.current.l2")
		failsWith(t, err, "illegal data address", gridpoll.ErrRefused)

		_, err = newRig(t, refusing(memory, 0x0240, 0x0240, 6), pqmii.Config{}).Read(t.Context())
		failsWith(t, err, "device busy", gridpoll.ErrRefused)
	})
}

func TestRefusedReservedRegisterIsNoOtherModel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, refusing(image{0x0240: {120}}.memory(), 0x0005, 0x0005, 2), pqmii.Config{})
		expect(t, r, "current.l1 120 A", "thd.current.l1 0 %")
		same(t, r.reads()[:3], []string{"0000+7", "0000+1", "0006+1"})
	})
}

func TestPassingRefusalDoesNotSplitLaterPolls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		memory := image{}.memory()
		r := newRig(t, memory, pqmii.Config{})
		must(r.Read(t.Context(), thirteen...))
		all := memory.Registers
		memory.Registers = nil
		_, err := r.Read(t.Context(), thirteen...)
		failsWith(t, err, "illegal data address", gridpoll.ErrRefused)

		memory.Registers, r.requests = all, nil
		must(r.Read(t.Context(), thirteen...))
		same(t, len(r.reads()), 3+5) // the setup, then the poll
	})
}

func TestEveryPointIsReadWithoutWritingOrTouchingThePasscode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		memory := image{}.memory()
		for register := 0x0200; register < 0x0500; register++ {
			memory.Registers[register] = uint16(register)
		}
		r := newRig(t, refusing(memory, 0x021D, 0x021D, 4), pqmii.Config{})
		points := must(r.Points(t.Context()))
		var names, addresses []meters.Quantity
		for _, p := range points {
			names, addresses = append(names, p.Quantity), append(addresses, meters.Quantity(p.Address))
		}
		for _, list := range [][]meters.Quantity{names, addresses} {
			for i, reading := range must(r.Read(t.Context(), list...)) {
				same(t, reading.Point, points[i])
				same(t, reading.Quality, meters.Good)
			}
		}
		same(t, r.writes(), nil)
		same(t, len(pqmiimap.AllPoints()), len(points)+4)
	})
}
