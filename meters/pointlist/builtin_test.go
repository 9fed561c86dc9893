package pointlist_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

func TestBuiltinModelsReadLiteralRegisters(t *testing.T) {
	names := []meters.Quantity{"voltage.l1n", "current.l1", "power.active.total", "powerfactor.total", "frequency", "energy.active.import", "energy.active.export"}
	for model, c := range map[string]struct {
		registers map[int][]uint16
		want      string
	}{
		"sdm630": {
			map[int][]uint16{0: {0x4366, 0x199A}, 6: {0x40A0, 0}, 52: {0xC47A, 0}, 62: {0xBF00, 0}, 70: {0x4248, 0, 0x449A, 0x5000, 0x3E80, 0}, 0xFC02: {0x70}},
			"230.1 V|5 A|-1000 W|-0.5|50 Hz|1234500 Wh|250 Wh",
		},
		"sdm120": {
			map[int][]uint16{0: {0x4366, 0x199A}, 6: {0x40A0, 0}, 12: {0xC47A, 0}, 30: {0xBF00, 0}, 70: {0x4248, 0, 0x449A, 0x5000, 0x3E80, 0}},
			"230.1 V|5 A|-1000 W|-0.5|50 Hz|1234500 Wh|250 Wh",
		},
		"iem3000": {
			map[int][]uint16{
				49: {0x6945, 0x4D33}, 2999: {0x40A0, 0}, 3027: {0x4366, 0x199A}, 3059: {0xBF1B, 0x645A}, 3083: {0x3FA0, 0}, 3109: {0x4248, 0},
				3203: {0, 1, 0, 2, 0, 0, 0, 250},
			},
			"230.1 V|5 A|-607 W|0.75|50 Hz|4294967298 Wh|250 Wh",
		},
		"em340": {
			map[int][]uint16{0: {2301, 0}, 0x0B: {341, 5000, 0}, 0x28: {0xD8F0, 0xFFFF}, 0x31: {0xFE0C, 0, 499, 0x86A0, 1}, 0x4E: {0xFFFF, 0x7FFF}},
			"230.1 V|5 A|-1000 W|-0.5|49.9 Hz|10000000 Wh|NaN Wh (invalid)",
		},
		"abb-b23": {
			map[int][]uint16{
				0x5000: {0, 0, 1, 0x86A0, 0xFFFF, 0xFFFF, 0xFFFF, 0xFFFF}, 0x5B00: {0, 2301}, 0x5B0C: {0, 500}, 0x5B14: {0xFFFE, 0x7960},
				0x5B2C: {4999}, 0x5B3A: {0x7FFF}, 0x8960: {0x4232, 0x3320},
			},
			"230.1 V|5 A|-1000 W|NaN (invalid)|49.99 Hz|1000000 Wh|NaN Wh (invalid)",
		},
	} {
		t.Run(model, func(t *testing.T) {
			var want []string
			for i, value := range strings.Split(c.want, "|") {
				want = append(want, fmt.Sprint(names[i], " ", value))
			}
			wantRead(t, (&unit{registers: words(c.registers)}).open(t, catalog.Device{Model: model}), strings.Join(want, " "), names...)
			equal(t, nil, pointlist.Builtin(model).Notes())
		})
	}
	equal(t, []string{"read IR:0-79", "read IR:200-225"}, pointlist.Builtin("SDM630").Requests())
	if pointlist.Builtin("pqmii") != nil || pointlist.Builtin("../builtin/sdm630") != nil {
		t.Error("got a list for a name that has none")
	}
}

func TestBuiltinModelsServeThreeWires(t *testing.T) {
	read := func(model string, registers map[int][]uint16, want string, names ...meters.Quantity) {
		wantRead(t, (&unit{registers: words(registers)}).open(t, catalog.Device{Model: model}), want, names...)
	}
	const lines = "voltage.l12 400 V voltage.l23 401 V voltage.l31 402 V"
	names := []meters.Quantity{"voltage.l12", "voltage.l23", "voltage.l31"}
	read("iem3000", map[int][]uint16{3019: {0x43C8, 0, 0x43C8, 0x8000, 0x43C9, 0}}, lines, names...)
	read("em340", map[int][]uint16{6: {4000, 0, 4010, 0, 4020, 0}}, lines, names...)
	read("abb-b23", map[int][]uint16{0x5B06: {0, 4000, 0, 4010, 0, 4020}}, lines, names...)
	read("abb-b23", map[int][]uint16{0x500F: {7, 0, 0, 0, 8}, 0x5B12: {0xFFFF, 0xFFFF}, 0x5B1C: {0xFFFF, 0xFF9C}, 0x5B2B: {250}},
		"current.n NaN A (invalid) power.reactive.total -1 var power.apparent.l3 2.5 VA energy.reactive.import 70 varh energy.reactive.export 80 varh",
		"current.n", "power.reactive.total", "power.apparent.l3", "energy.reactive.import", "energy.reactive.export")
}

func TestBuiltinModelsRefuseOnlyWhatIsPositivelySomethingElse(t *testing.T) {
	for model, c := range map[string]struct {
		address    int
		own, other []uint16
	}{
		"sdm630":  {0xFC02, []uint16{0x79}, []uint16{0x89}},
		"sdm120":  {0xFC02, []uint16{0x20}, []uint16{0x70}},
		"iem3000": {49, []uint16{0x6945, 0x4D33}, []uint16{0x504D, 0x3832}},
		"em340":   {0x0B, []uint16{345}, []uint16{71}},
		"abb-b23": {0x8960, []uint16{0x4232, 0x3420}, []uint16{0x4134, 0x3420}},
	} {
		only := func(code int) func(int, int) int {
			return func(start, _ int) int {
				if start == c.address {
					return code
				}
				return 0
			}
		}
		for answer, u := range map[string]*unit{
			"own": {registers: words(map[int][]uint16{c.address: c.own})}, "other": {registers: words(map[int][]uint16{c.address: c.other})},
			"zero": {}, "ones": {registers: words(map[int][]uint16{c.address: {0xFFFF, 0xFFFF}})}, "refusal": {fault: only(2)}, "silence": {fault: only(silence)},
		} {
			t.Run(model+"/"+answer, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					meter := u.open(t, catalog.Device{Model: model})
					_, err := meter.Read(t.Context())
					if _, isOther := errors.AsType[*meters.ModelError](err); isOther != (answer == "other") || !isOther && err != nil {
						t.Fatal(err)
					}
					if identity, _ := meter.Identity(t.Context()); (identity.Model != "") != (answer == "own") {
						t.Errorf("got %+v", identity)
					}
					time.Sleep(time.Hour)
					began := time.Now()
					if _, _ = meter.Read(t.Context()); time.Since(began) > time.Second/2 {
						t.Errorf("a later read took %v", time.Since(began))
					}
				})
			})
		}
	}
}

func TestADeadDeviceDoesNotPassAnOptionalCheck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		u := &unit{registers: map[int]uint16{0xFC02: 0x89}, fault: func(int, int) int { return silence }}
		meter := u.open(t, catalog.Device{Model: "sdm630"})
		if _, err := meter.Read(t.Context()); !errors.Is(err, gridpoll.ErrTimeout) {
			t.Errorf("got %v", err)
		}
		u.setFault(nil)
		time.Sleep(time.Minute)
		_, err := meter.Read(t.Context())
		if _, ok := errors.AsType[*meters.ModelError](err); !ok {
			t.Errorf("got %v", err)
		}
	})
}
