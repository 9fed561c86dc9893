package energy_test

import (
	"fmt"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/meters/energy"
)

func Example() {
	start := time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)

	// A reading each quarter of an hour. The meter reads 0 once, and is later reset.
	var counter energy.Counter
	var marks []energy.Mark
	for i, wattHours := range []float64{510000, 510400, 510900, 0, 511700, 512000, 100, 500, 950} {
		at := start.Add(time.Duration(i) * 15 * time.Minute)
		marks = append(marks, counter.Add(energy.Sample{Time: at, Value: wattHours})...)
	}

	grid := energy.Grid{Interval: 15 * time.Minute}
	for interval := range grid.Intervals(slices.Values(marks), start, start.Add(2*time.Hour)) {
		fmt.Println(interval.Start.Format("15:04"), interval.Value, "Wh", interval.Quality)
	}
	// Output:
	// 12:00 400 Wh measured
	// 12:15 500 Wh measured
	// 12:30 400 Wh estimated
	// 12:45 400 Wh estimated
	// 13:00 300 Wh measured
	// 13:15 100 Wh incomplete
	// 13:30 400 Wh measured
	// 13:45 450 Wh measured
}
