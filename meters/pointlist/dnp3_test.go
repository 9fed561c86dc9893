package pointlist_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

func outstation(t *testing.T, config dnp3sim.Config, text string) (*dnp3sim.Outstation, *pointlist.Meter) {
	config.Address = 1
	o := dnp3sim.New(config)
	return o, openOn(t, dnp3sim.NewBus(o).Serve, catalog.Device{PointList: parse(t, text)})
}

func TestDNP3AsksForTheBestVariationThatTheOutstationHas(t *testing.T) {
	for name, c := range map[string]struct {
		has  []uint8 // variations of group 30
		want string
	}{
		"doubles":         {[]uint8{1, 2, 5, 6}, "a 230.1 b 100000 c 123456789"},
		"singles":         {[]uint8{1, 2, 5}, "a 230.1 b 100000 c 123456789"},
		"integers":        {[]uint8{1, 2}, "a 230 b 100000 c 123456789"},
		"class 0 at best": {nil, "a 230 b 32767 (over-range) c 32767 (over-range)"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				table := new(dnp3sim.Table)
				table.Fill(30, 2, 230.1, 100_000, 123_456_789)
				o, meter := outstation(t, dnp3sim.Config{Database: table, Check: func(_ dnp3app.Function, h dnp3app.Header) uint16 {
					if h.Group == 30 && !slices.Contains(c.has, h.Variation) {
						return dnp3app.IINUnknownObject
					}
					return 0
				}}, "name,address\na,AI:0\nb,AI:1\nc,AI:2")
				wantRead(t, meter, c.want)
				before := o.Requests()
				if wantRead(t, meter, c.want); o.Requests()-before > 2 {
					t.Errorf("a steady read took %d requests", o.Requests()-before)
				}
				reports := strings.NewReplacer("report ", "", ", stamp none", "", "restart ", "").Replace(strings.Join(listen(t, meter)(), " "))
				equal(t, c.want, reports)
			})
		})
	}
}

func TestDNP3FlagsStatesAndAbsentPoints(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := new(dnp3sim.Table)
		table.Fill(30, 1, 10, -9999)
		table.Set(30, 1, dnp3app.Object{Index: 2, Value: 7, Flags: uint8(dnp3.Online | dnp3.CommLost)})
		table.Fill(20, 1, 4_000_000_000)
		table.Fill(3, 2, 2, 0, 2)
		const text = "name,address,unit,missing\na,AI:0,kV\nb,AI:1,,-9999\nc,AI:2\nd,AI:3\ne,BC:0,kWh\nf,FBC:0\ninput.1,DBI:0\ninput.2,DBI:1\ng,DBI:2"
		o, meter := outstation(t, dnp3sim.Config{Database: table, RefuseGaps: true}, text)
		wantRead(t, meter, "a 10000 V b NaN (invalid) c 7 (stale) d NaN (missing) e 4000000000000 Wh f NaN (missing) input.1 1 input.2 NaN (invalid) g 2")

		events := listen(t, meter)
		events()
		o.AddEvent(dnp3sim.Event{Class: 2, Group: 32, Variation: 5, Object: dnp3app.Object{Flags: dnp3app.Online, Value: 0.23}})
		o.AddEvent(dnp3sim.Event{Class: 2, Group: 32, Variation: 1, Object: dnp3app.Object{Index: 50, Flags: dnp3app.Online}})
		equal(t, []string{"change a 230 V, stamp none", "change AI:50 NaN (unsupported), stamp none"}, events())
	})
}

func TestDNP3APointThatIsIgnoredCostsOnlyItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := new(dnp3sim.Table)
		table.Fill(30, 1, 1, 2, 3)
		_, meter := outstation(t, dnp3sim.Config{Database: table, Intercept: func(request dnp3app.Fragment) bool {
			o := request.Objects // group, variation, qualifier 00, start, stop
			return len(o) < 5 || o[0] != 30 || o[3] > 1 || o[4] < 1
		}}, "name,address\na,AI:0\nb,AI:1\nc,AI:2")
		wantRead(t, meter, "a 1 b NaN (missing) c 3")
		began := time.Now()
		if wantRead(t, meter, "a 1 b NaN (missing) c 3"); time.Since(began) > time.Second/2 {
			t.Errorf("the second read took %v", time.Since(began))
		}
	})
}

// Two failed reads make a meter offline. This poll has class 0, three floats and two integers.
func TestDNP3TwoReadsFailSoonWhereverTheAnswersStop(t *testing.T) {
	for answered := range int64(6) {
		t.Run(fmt.Sprint(answered), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				table := new(dnp3sim.Table)
				table.Fill(30, 1, 123_456_789, 2, 123_456_789)
				table.Fill(20, 1, 7)
				var left atomic.Int64
				left.Store(math.MaxInt64)
				var server *simline.Server
				o := dnp3sim.New(dnp3sim.Config{
					Address: 1, Database: table,
					Intercept: func(dnp3app.Fragment) bool {
						if left.Add(-1) < 0 {
							server.SetFaults(simline.Faults{Lose: 1})
						}
						return true
					},
					Check: func(_ dnp3app.Function, h dnp3app.Header) uint16 {
						if h.Group == 20 || h.Group == 30 && h.Variation == 6 {
							return dnp3app.IINUnknownObject
						}
						return 0
					},
				})
				server = simline.New(dnp3sim.NewBus(o).Serve)
				t.Cleanup(server.Close)
				list := parse(t, "name,address\na,AI:0\nb,AI:1\nc,AI:2\nd,BC:0", "max read: 1")
				meter := open(t, catalog.Device{PointList: list, Dial: server.Dial, Address: 1})
				for range 2 {
					wantRead(t, meter, "a 123456789 b 2 c 123456789 d 7")
				}
				left.Store(answered)
				began := time.Now()
				_, first := meter.Read(t.Context())
				_, second := meter.Read(t.Context())
				if !errors.Is(first, gridpoll.ErrTimeout) || !errors.Is(second, gridpoll.ErrTimeout) || time.Since(began) > 14*time.Second {
					t.Errorf("after %d answers, in %v: %v; %v", answered, time.Since(began), first, second)
				}
			})
		})
	}
}

func TestDNP3Pulse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var got []dnp3sim.Command
		_, meter := outstation(t, dnp3sim.Config{Database: new(dnp3sim.Table), Control: func(c dnp3sim.Command) uint8 {
			got = append(got, c)
			return dnp3sim.StatusSuccess
		}}, "name,address,control\nrelay.1,BO:0,CROB:7 direct")
		must(t, meter.PulseRelay(t.Context(), 1, 300*time.Millisecond))
		equal(t, []dnp3sim.Command{{Function: dnp3app.DirectOperate, Group: 12, Variation: 1, Index: 7, Code: 1, Count: 1, On: 300 * time.Millisecond}}, got)
	})
}

func TestDNP3ChangesAgreeWithReadsOrAreNotGood(t *testing.T) {
	for name, c := range map[string]struct {
		row       string
		present   float64
		tenfold   bool // the outstation's integers are in tenths
		variation uint8
		changes   []float64
		want      string
	}{
		"a fraction is restored":     {"a,AI:0,,kV", 11.25, false, 1, []float64{11}, "11250 V"},
		"an earlier one cannot be":   {"a,AI:0,,kV", 11.25, false, 1, []float64{10, 11}, "10000 V (invalid)|11250 V"},
		"or hardly matters":          {"a,AI:0,,V", 11000.5, false, 2, []float64{10900, 11000}, "10900 V|11000.5 V"},
		"whole numbers":              {"a,AI:0,,V", 231, false, 1, []float64{7, 230}, "7 V|230 V"},
		"floats":                     {"a,AI:0,,V", 231.5, false, 5, []float64{7.5}, "7.5 V"},
		"the row is of integers":     {"a,AI:0,int32,V", 231.5, false, 1, []float64{7, 231}, "7 V|231 V"},
		"integers in another scale":  {"a,AI:0,,V", 230.5, true, 1, []float64{2305}, "2305 V (invalid)"},
		"floats in another scale":    {"a,AI:0,int32,0.1V", 230.5, true, 5, []float64{230.5}, "23.05 V (invalid)"},
		"floats in the row's scale":  {"a,AI:0,int32,V", 230.5, false, 5, []float64{230.5}, "230.5 V"},
		"a marker that is the bits":  {"a,AI:0,int16,V,0x8000", 5, false, 2, []float64{-32768}, "NaN V (invalid)"},
		"a marker that lacks digits": {"a,AI:0,,V,3.40E+38", 5, false, 5, []float64{math.MaxFloat32}, "NaN V (invalid)"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				table := new(dnp3sim.Table)
				table.Fill(30, 5, c.present)
				o, meter := outstation(t, dnp3sim.Config{Database: table, Check: func(_ dnp3app.Function, h dnp3app.Header) uint16 {
					if table.Fill(30, 5, c.present); c.tenfold && h.Group == 30 && h.Variation < 5 {
						table.Fill(30, 5, 10*c.present)
					}
					return 0
				}}, "name,address,type,unit,missing\n"+c.row)
				events := listen(t, meter)
				readings, err := meter.Read(t.Context())
				must(t, err)
				if got := events(); !slices.Contains(got, fmt.Sprint("report ", readings[0], ", stamp none")) {
					t.Errorf("reported %q, and read %v", got, readings)
				}
				time.Sleep(time.Second / 2) // between two polls
				for _, value := range c.changes {
					o.AddEvent(dnp3sim.Event{Class: 2, Group: 32, Variation: c.variation, Object: dnp3app.Object{Flags: dnp3app.Online, Value: value}})
				}
				equal(t, c.want, strings.NewReplacer("change a ", "", ", stamp none", "").Replace(strings.Join(events(), "|")))
			})
		})
	}
}
