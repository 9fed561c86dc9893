package pointlist_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/testkit/pymodbus"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

var formats = []struct {
	row       string // from the type on: type,order,scale,offset,unit,bit,missing
	registers []uint16
	want      string
}{
	{"int16,,0.1,,V", []uint16{2301}, "230.1 V"},
	{"int16,,0.1,-40", []uint16{0xFFFF}, "-40.1"},
	{"uint16,,1/60", []uint16{0xFFF0}, "1092"},
	{"uint16,BADC", []uint16{0x0201}, "258"},
	{"int32,ABCD", []uint16{0xFFFE, 0x1DC0}, "-123456"},
	{"uint32,CDAB,0.01,1,kWh", []uint16{0xE240, 0x0001}, "1235560 Wh"},
	{"float32,ABCD", []uint16{0x4366, 0x199A}, "230.1"},
	{"float32,CDAB,,,kV", []uint16{0x199A, 0x4366}, "230100 V"},
	{"float32,BADC", []uint16{0x6643, 0x9A19}, "230.1"},
	{"float32,DCBA", []uint16{0x9A19, 0x6643}, "230.1"},
	{"int64,ABCD", []uint16{0xFFFF, 0xFFFF, 0xFFFF, 0xFFFE}, "-2"},
	{"uint64,CDAB", []uint16{1, 0, 1, 0}, "4294967297"},
	{"float64,ABCD", []uint16{0x4009, 0x1EB8, 0x51EB, 0x851F}, "3.14"},
	{"int8", []uint16{0x00FE}, "-2"},
	{"int8", []uint16{0xFFFE}, "-2"},
	{"uint8", []uint16{0x0102}, "NaN (invalid)"},
	{"mod10k,CDAB", []uint16{5678, 1234}, "12345678"},
	{"mod10k,CDAB", []uint16{10_000, 1}, "NaN (invalid)"},
	{"pf4q,ABCD", []uint16{0x3F8C, 0xCCCD}, "0.9"},
	{"pf4q,ABCD", []uint16{0xBF8C, 0xCCCD}, "-0.9"},
	{"pf4q,ABCD", []uint16{0xBF00, 0}, "-0.5"},
	{"uint16,,,,,3", []uint16{0x0008}, "1"},
	{"uint32,CDAB,,,,16-19", []uint16{0, 0x00A5}, "5"},
	{"int16,,,,,,0x8000", []uint16{0x8000}, "NaN (invalid)"},
	{"int16,,,,,,-32768", []uint16{0x8000}, "NaN (invalid)"},
	{"uint16,,,,,0,65535", []uint16{0xFFFF}, "NaN (invalid)"},
	{"uint64,ABCD,,,,,18446744073709551615", []uint16{0xFFFF, 0xFFFF, 0xFFFF, 0xFFFF}, "NaN (invalid)"},
	{"int64,ABCD,,,,,0x8000000000000000", []uint16{0x8000, 0, 0, 1}, "-9.22337203685478e+18"},
	{"float32,ABCD,,,,,-9999", []uint16{0xC61C, 0x3C00}, "NaN (invalid)"},
	{"float32,ABCD", []uint16{0xFFC0, 0}, "NaN (invalid)"},
	{"float32,ABCD", []uint16{0x7F80, 0}, "NaN (invalid)"},
}

func TestEachFormatReadsRightFromPymodbus(t *testing.T) {
	text, registers := "name,address,type,order,scale,offset,unit,bit,missing,control\n", map[uint16]uint16{}
	var want []string
	var names []meters.Quantity
	for i, f := range formats {
		text += fmt.Sprintf("p%d,%s:%d,%s\n", i, []string{"HR", "IR"}[i%2], 4*i, f.row)
		want, names = append(want, fmt.Sprintf("p%d %s", i, f.want)), append(names, meters.Quantity(fmt.Sprint("p", i)))
		for j, word := range f.registers {
			registers[uint16(4*i+j)] = word
		}
	}
	list := parse(t, text+"relay.1,COIL:3,,,,,,,,COIL:3\ninput.1,DI:3\n", "max gap: 100")
	t.Run("simulated", func(t *testing.T) {
		u := &unit{registers: map[int]uint16{}}
		for address, word := range registers {
			u.registers[int(address)] = word
		}
		wantRead(t, u.open(t, catalog.Device{PointList: list}), strings.Join(want, " "), names...)
	})
	for _, transport := range []string{"tcp", "pty"} {
		t.Run(transport, func(t *testing.T) {
			meter := open(t, catalog.Device{PointList: list, Endpoint: pymodbus.Start(t, transport, registers), Address: 1, Timeout: 10 * time.Second})
			wantRead(t, meter, strings.Join(want, " ")+" relay.1 0 input.1 0")
			must(t, meter.SetRelay(t.Context(), 1, true))
			wantRead(t, meter, "relay.1 1 input.1 1", "relay.1", "DI:3")
		})
	}
}

func TestNamesAndAddresses(t *testing.T) {
	list := parse(t, "name,address,type,unit,bit\nflag,HR:7,uint16,,1\nstatus,HR:7,uint16\nfrequency,HR:8,uint16,Hz")
	meter := (&unit{registers: map[int]uint16{7: 6, 8: 50}}).open(t, catalog.Device{PointList: list})
	wantRead(t, meter, "frequency 50 Hz")
	wantRead(t, meter, "status 6 frequency 50 Hz flag 1 flag 1 flog NaN (unsupported)", "HR:7", "reg:0x08", "flag", "flag", "flog")
}

// numbered is a list of n registers in a row, and a unit in which each holds its address.
func numbered(t *testing.T, n int, settings ...string) (*pointlist.List, *unit) {
	rows, u := make([]pointlist.Row, n), &unit{registers: map[int]uint16{}}
	for i := range rows {
		rows[i], u.registers[i] = pointlist.Row{Address: fmt.Sprint("HR:", i), Type: "uint16"}, uint16(i)
	}
	list, err := pointlist.New(rows, settings...)
	must(t, err)
	return list, u
}

// lacking reads a numbered list, and returns the registers that are not good.
func lacking(ctx context.Context, t *testing.T, meter meters.Meter) (registers []int, err error) {
	t.Helper()
	readings, err := meter.Read(ctx)
	for i, r := range readings {
		if r.Quality != meters.Good {
			registers = append(registers, i)
		} else if r.Value != float64(i) {
			t.Errorf("got %v", r)
		}
	}
	return registers, err
}

func TestOnlyThePointAtFaultIsLost(t *testing.T) {
	for _, protocol := range []string{"modbus-rtu", "modbus-tcp"} {
		for _, code := range []int{2, 3, 4, 6, 11, silence} {
			for _, faulty := range [][]int{{0}, {13}, {29}, {4, 25}, {7, 8}} {
				t.Run(fmt.Sprint(protocol, code, faulty), func(t *testing.T) {
					synctest.Test(t, func(t *testing.T) {
						list, u := numbered(t, 30, "max read: "+[]string{"20", "125"}[faulty[0]%2])
						u.fault = at(code, faulty...)
						meter := u.open(t, catalog.Device{PointList: list, Protocol: protocol})
						for range 2 {
							u.taken()
							got, err := lacking(t.Context(), t, meter)
							must(t, err)
							equal(t, faulty, got)
						}
						if requests := u.taken(); len(requests) > 10 {
							t.Errorf("the second read took %q", requests)
						}

						u.setFault(nil)
						time.Sleep(time.Minute)
						for range 2 {
							u.taken()
							_, _ = lacking(t.Context(), t, meter)
						}
						equal(t, len(list.Requests()), len(u.taken()))
					})
				})
			}
		}
	}
}

func TestADeviceWithStricterLimitsThanItsListIsLearnt(t *testing.T) {
	for _, code := range []int{2, silence} {
		synctest.Test(t, func(t *testing.T) {
			list, u := numbered(t, 40)
			u.fault = func(_, count int) int { return code * min(count/11, 1) }
			meter := u.open(t, catalog.Device{PointList: list})
			for range 4 {
				u.taken()
				got, err := lacking(t.Context(), t, meter)
				if err != nil || got != nil {
					t.Errorf("code %d: %v are lacking, %v", code, got, err)
				}
			}
			equal(t, []string{"3:0+10", "3:10+10", "3:20+10", "3:30+10"}, u.taken())
		})
	}
}

func TestASilentBlockHoldsNoReadUpForLong(t *testing.T) {
	for _, deadline := range []time.Duration{time.Hour, 10 * time.Second, 2500 * time.Millisecond} {
		synctest.Test(t, func(t *testing.T) {
			list, u := numbered(t, 20, "max read: 10")
			silent := []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}
			u.fault = at(silence, silent...)
			meter := u.open(t, catalog.Device{PointList: list, Protocol: "modbus-tcp"})
			for i := range 60 {
				ctx, cancel := context.WithTimeout(t.Context(), deadline)
				began := time.Now()
				got, err := lacking(ctx, t, meter)
				cancel()
				if i >= 5 && (err != nil || !slices.Equal(got, silent) || time.Since(began) > 5*time.Second) {
					t.Fatalf("deadline %v, read %d: %v are lacking after %v, %v", deadline, i, got, time.Since(began), err)
				}
				time.Sleep(time.Second)
			}
		})
	}
}

func TestADeadDeviceFailsSoonAndComesBackWhole(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		list, u := numbered(t, 100, "max read: 10")
		meter := u.open(t, catalog.Device{PointList: list})
		for range 2 {
			u.setFault(func(int, int) int { return silence })
			for range 3 {
				began := time.Now()
				if _, err := meter.Read(t.Context()); !errors.Is(err, gridpoll.ErrTimeout) || time.Since(began) > 12*time.Second {
					t.Errorf("got %v after %v", err, time.Since(began))
				}
			}
			u.setFault(nil)
			time.Sleep(time.Minute)
			u.taken()
			got, err := lacking(t.Context(), t, meter)
			if requests := u.taken(); err != nil || got != nil || len(slices.Compact(requests)) != 10 {
				t.Errorf("%v are lacking after %q, %v", got, requests, err)
			}
		}
	})
}

func TestADeviceThatRefusesEverythingSaysWhy(t *testing.T) {
	for code, want := range map[int]string{1: "illegal function", 2: "illegal data address"} {
		list, u := numbered(t, 5)
		u.fault = func(int, int) int { return code }
		meter := u.open(t, catalog.Device{PointList: list})
		for range 2 {
			if _, err := meter.Read(t.Context()); !errors.Is(err, gridpoll.ErrRefused) || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v", err)
			}
		}
		wantRead(t, meter, "HR:1 NaN (missing)", "HR:1")
	}
}

func TestAValueIsScaledByThePowerOfItsOwnMoment(t *testing.T) {
	const header = "name,address,type,scale from\n"
	t.Run("in one request", func(t *testing.T) {
		u := &unit{registers: map[int]uint16{0: 2301, 1: 5, 2: 0xFFFF, 3: 7, 4: 0x8000}}
		meter := u.open(t, catalog.Device{PointList: parse(t, header+"a,HR:0,int16,HR:2\nb,HR:1,int16\nc,HR:3,int16,HR:4")})
		wantRead(t, meter, "a 230.1", "a")
		equal(t, []string{"3:0+3"}, u.taken())
		wantRead(t, meter, "c NaN (invalid)", "c")
	})
	t.Run("past a refused register", func(t *testing.T) {
		u := &unit{registers: map[int]uint16{0: 2301, 2: 0xFFFF}, fault: at(2, 1)}
		wantRead(t, u.open(t, catalog.Device{PointList: parse(t, header+"a,HR:0,int16,HR:2\nb,HR:1,int16")}), "a 230.1 b NaN (missing)")
	})
	t.Run("far apart", func(t *testing.T) {
		random := rand.New(rand.NewPCG(1, 2))
		u := &unit{registers: map[int]uint16{0: 230}}
		u.fault = func(start, _ int) int { // the same 230, in either of two ways
			if start == 0 && random.IntN(2) == 0 {
				u.registers[0], u.registers[500] = 2530-u.registers[0], ^u.registers[500]
			}
			return 0
		}
		meter, good := u.open(t, catalog.Device{PointList: parse(t, header+"a,HR:0,int16,HR:500")}), 0
		for range 100 {
			readings, err := meter.Read(t.Context())
			must(t, err)
			if readings[0].Quality == meters.Good {
				good++
				equal(t, 230, readings[0].Value)
			}
		}
		if good < 70 || good == 100 {
			t.Errorf("%d of 100 were good", good)
		}
	})
}

func TestTheIdentityIsCheckedBeforeDecodingAndBeforeEachControl(t *testing.T) {
	list := parse(t, "Pump board\n# identify: HR:100 = 0x70, 5\nname,address,type,control\nrelay.1,COIL:0,,COIL:3\nrelay.2,COIL:1")
	u := &unit{registers: map[int]uint16{100: 5}}
	meter := u.open(t, catalog.Device{PointList: list})
	wantRead(t, meter, "relay.1 0 relay.2 0")
	must(t, meter.SetRelay(t.Context(), 1, true))
	equal(t, []string{"3:100+1", "1:0+2", "3:100+1", "5:3+65280"}, u.taken())
	if identity, err := meter.Identity(t.Context()); err != nil || identity.Model != "Pump board" {
		t.Errorf("got %+v, %v", identity, err)
	}
	for _, err := range []error{meter.SetRelay(t.Context(), 2, true), meter.PulseRelay(t.Context(), 1, time.Second)} {
		if !errors.Is(err, gridpoll.ErrNotSent) || !errors.Is(err, errors.ErrUnsupported) {
			t.Errorf("got %v", err)
		}
	}
	if err := meter.Events(t.Context(), func(meters.Event) error { return nil }); !errors.Is(err, errors.ErrUnsupported) {
		t.Errorf("got %v", err)
	}

	for want, fault := range map[string]func(int, int) int{
		"found HR:100 = 6 (0x0006)":                func(int, int) int { u.registers[100] = 6; return 0 },
		"found a device that does not have HR:100": at(2, 100),
	} {
		u.setFault(fault)
		controlErr := meter.SetRelay(t.Context(), 1, false)
		_, readErr := meter.Read(t.Context())
		for _, err := range []error{controlErr, readErr} {
			if _, ok := errors.AsType[*meters.ModelError](err); !ok || !strings.Contains(err.Error(), want) || !errors.Is(controlErr, gridpoll.ErrNotSent) {
				t.Errorf("got %v", err)
			}
		}
		equal(t, []string{"3:100+1", "3:100+1"}, u.taken())
	}
}

func BenchmarkMetersOnOneList(b *testing.B) {
	for _, rows := range []int{10, 10_000} {
		b.Run(fmt.Sprint(rows, " rows"), func(b *testing.B) {
			list := parse(b, largeList(rows))
			heap := func() float64 {
				var stats runtime.MemStats
				runtime.GC()
				runtime.ReadMemStats(&stats)
				return float64(stats.HeapAlloc)
			}
			for b.Loop() {
				before, fleet := heap(), make([]meters.Meter, 10_000)
				for i := range fleet {
					var err error
					fleet[i], err = catalog.Open(catalog.Device{PointList: list, Endpoint: fmt.Sprint("tcp://gateway.invalid:", 1+i/100), Address: uint16(1 + i%100)})
					must(b, err)
				}
				b.ReportMetric((heap()-before)/float64(len(fleet)), "B/meter")
				for _, meter := range fleet {
					must(b, meter.Close())
				}
			}
		})
	}
}

func TestAnAddressThatIsRefusedAsAnIllegalFunctionCostsOnlyItself(t *testing.T) {
	list, u := numbered(t, 12)
	u.setFault(at(1, 0, 5))
	lost, err := lacking(t.Context(), t, u.open(t, catalog.Device{PointList: list}))
	must(t, err)
	equal(t, []int{0, 5}, lost)
}

func TestADeviceThatRefusedEverythingIsReadWholeAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		list, u := numbered(t, 12)
		meter := u.open(t, catalog.Device{PointList: list})
		u.setFault(func(int, int) int { return 4 })
		if _, err := meter.Read(t.Context()); !errors.Is(err, gridpoll.ErrRefused) {
			t.Fatal(err)
		}
		u.setFault(nil)
		lost, err := lacking(t.Context(), t, meter)
		must(t, err)
		equal(t, nil, lost)
	})
}

func TestLearningALengthCostsEachReadOneSilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		list, u := numbered(t, 64)
		u.setFault(func(_, count int) int { return silence * min(count/5, 1) })
		meter := u.open(t, catalog.Device{PointList: list, Protocol: "modbus-tcp", Timeout: time.Second})
		for i := range 6 {
			began := time.Now()
			lost, err := lacking(t.Context(), t, meter)
			if took := time.Since(began); err != nil || lost != nil || took > 5*time.Second || i == 5 && took > time.Second/2 {
				t.Errorf("read %d took %v, and lost %v: %v", i, took, lost, err)
			}
		}
	})
}

func TestAFloatMarkerThatASpreadsheetHasRounded(t *testing.T) {
	u := &unit{registers: words(map[int][]uint16{0: {0x7F7F, 0xFFFF, 0x4248, 0}})}
	list := parse(t, "# order: ABCD\nname,address,type,missing\na,HR:0,float32,3.40E+38\nb,HR:2,float32,3.40E+38")
	wantRead(t, u.open(t, catalog.Device{PointList: list}), "a NaN (invalid) b 50")
}
