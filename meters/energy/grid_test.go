package energy_test

import (
	"fmt"
	"slices"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/meters/energy"
)

func TestIntervalsSayHowFarTheyCanBeReliedOn(t *testing.T) {
	marks := []energy.Mark{
		{Time: minute(5), Change: energy.First},
		{Time: minute(15), Total: 10},
		{Time: minute(29), Total: 24},
		{Time: minute(31), Total: 28, Change: energy.RollOver},
		{Time: minute(40), Total: 30},
		{Time: minute(70), Total: 90},
		{Time: minute(75), Total: 95},
		{Time: minute(80), Total: 96, Change: energy.Reset},
		{Time: minute(90), Total: 100},
		{Time: minute(105), Total: 107},
		{Time: minute(110), Total: 109},
	}
	var got []string
	for i := range (energy.Grid{}).Intervals(slices.Values(marks), minute(3), minute(121)) {
		got = append(got, fmt.Sprintf("%s %.6g %v", i.Start.Format("15:04"), i.Value, i.Quality))
	}
	want := []string{
		"00:00 10 incomplete", "00:15 16 measured", "00:30 14 estimated", "00:45 30 estimated", "01:00 25 estimated",
		"01:15 5 incomplete", "01:30 7 measured", "01:45 2 incomplete", "02:00 0 incomplete",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestWithoutMarksAllIsUnknown(t *testing.T) {
	got := slices.Collect(energy.Grid{}.Intervals(slices.Values([]energy.Mark{}), minute(0), minute(15)))
	if diff := cmp.Diff([]energy.Interval{{Start: minute(0), End: minute(15), Quality: energy.Incomplete}}, got); diff != "" {
		t.Error(diff)
	}
}

func TestDaysOf23And25Hours(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	grid := energy.Grid{Interval: 24 * time.Hour, Zone: berlin}
	for noon, want := range map[time.Time]float64{
		time.Date(2026, 3, 29, 12, 0, 0, 0, berlin):  23,
		time.Date(2026, 7, 1, 12, 0, 0, 0, berlin):   24,
		time.Date(2026, 10, 25, 12, 0, 0, 0, berlin): 25,
	} {
		var counter energy.Counter
		var marks []energy.Mark
		for hour := range 48 {
			marks = append(marks, counter.Add(energy.Sample{Time: noon.Add(time.Duration(hour-24) * time.Hour), Value: float64(hour)})...)
		}
		start, end := grid.Bounds(noon)
		days := slices.Collect(grid.Intervals(slices.Values(marks), start, end))
		if len(days) != 1 || days[0].Value != want || days[0].Quality != energy.Measured || days[0].Start.Hour() != 0 {
			t.Errorf("%v: got %+v, want %v", noon, days, want)
		}
	}
}
