package page

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/energy"
)

func TestMeasure(t *testing.T) {
	for _, tc := range []struct {
		value float64
		unit  meters.Unit
		want  string
	}{
		{230.14, meters.Volt, "230.1 V"},
		{11_000, meters.Volt, "11.00 kV"},
		{2600.4, meters.Ampere, "2600 A"},
		{999.96, meters.Watt, "1.000 kW"},
		{-1_234_567, meters.Var, "-1.235 Mvar"},
		{-0.0001, meters.Watt, "0.000 W"},
		{0, meters.Watt, "0 W"},
		{49.987, meters.Hertz, "49.99 Hz"},
		{-0.95, meters.NoUnit, "-0.95"},
		{4_294_967_295, meters.NoUnit, "4 294 967 295"},
		{0.00042, "bar", "0.00042 bar"},
		{1e30, meters.NoUnit, "1e+30"},
		{math.NaN(), meters.Watt, ""},
		{math.Inf(1), meters.Watt, ""},
	} {
		if got := strings.ReplaceAll(measure(tc.value, tc.unit).String(), "\u202f", " "); got != tc.want {
			t.Errorf("%v %s is shown as %q, want %q", tc.value, tc.unit, got, tc.want)
		}
	}
}

var (
	epoch   = time.Unix(0, 0)
	seconds = timeAxis{epoch, epoch.Add(100 * time.Second), energy.Grid{Interval: time.Minute, Zone: time.UTC}, "15:04"}
)

func TestLineBreaksAtWhatIsUnknown(t *testing.T) {
	at := func(second int, r meters.Reading) meters.Reading {
		r.Time = epoch.Add(time.Duration(second) * time.Second)
		return r
	}
	c := lineChart(seconds, []meters.Reading{
		at(0, power(-100)), at(10, power(0)), at(20, flagged(power(1e6), meters.Invalid)), at(30, power(100)), at(90, power(50)),
	}, 25*time.Second)
	if want := "M 0.00,100.00 10.00,50.00h0M 30.00,0.00h0M 90.00,25.00h0"; c.Line != want || c.Summary != "From -100.0 W to 100.0 W" {
		t.Errorf("got %q and %q, want %q", c.Summary, c.Line, want)
	}
}

func FuzzAnyValueCanBeDrawn(f *testing.F) {
	for _, x := range []float64{0, 5e-324, -1, -1e30, 1e99, math.MaxFloat64, math.Inf(-1), math.NaN()} {
		f.Add(x, x)
		f.Add(x, 1.0)
	}
	f.Fuzz(func(t *testing.T, a, b float64) {
		first, second := power(a), power(b)
		first.Time, second.Time = epoch, epoch.Add(time.Second)
		c := lineChart(seconds, []meters.Reading{first, second}, time.Minute)
		if drawn := c.Line + c.Area + c.Summary; strings.Contains(drawn, "NaN") || strings.Contains(drawn, "Inf") || len(c.Y) > 7 {
			t.Errorf("%+v", c)
		}
	})
}
