package page

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/energy"
)

// chart is drawn in percentages of its box, so that it stretches to any width
// while its text keeps its size.
type chart struct {
	Unit       string
	Summary    string // also for those who cannot see it; empty if there is nothing to draw
	X, Y       []tick
	Line, Area string // paths in a box of 100 by 100
	Bars       []bar
}

type tick struct{ At, Label string }

type bar struct {
	X, Y, Width, Height string
	Quality             energy.Quality
	Title               string
}

func position(part float64) string { return strconv.FormatFloat(part*100, 'f', 2, 64) + "%" }

// timeAxis runs from left to right.
type timeAxis struct {
	from, to time.Time
	ticks    energy.Grid
	layout   string // of their labels
}

func (a timeAxis) x(t time.Time) float64 {
	return min(max(t.Sub(a.from).Seconds()/a.to.Sub(a.from).Seconds(), 0), 1)
}

func (a timeAxis) labels() (ticks []tick) {
	for _, t := a.ticks.Bounds(a.from); t.Before(a.to); _, t = a.ticks.Bounds(t) {
		if x := a.x(t); x > 0.03 && x < 0.97 { // else it would stick out
			ticks = append(ticks, tick{position(x), t.In(a.ticks.Zone).Format(a.layout)})
		}
	}
	return ticks
}

// valueAxis runs from a round number to a round number, and includes zero.
type valueAxis struct{ low, high, step float64 }

func newValueAxis(low, high float64) valueAxis {
	low, high = min(low, 0), max(high, 0)
	if high-low < 1 {
		high = low + 1
	}
	const steps = 4 // at most, but for rounding
	rough := high/steps - low/steps
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, multiple := range []float64{1, 2, 2.5, 5, 10} {
		if step*multiple >= rough {
			step *= multiple
			break
		}
	}
	return valueAxis{math.Floor(low/step) * step, math.Ceil(high/step) * step, step}
}

func (a valueAxis) y(value float64) float64 { return (a.high - value) / (a.high - a.low) }

func newChart(times timeAxis, values valueAxis, unit meters.Unit) (c chart) {
	var factor float64
	factor, c.Unit = prefix(max(values.high, -values.low), unit)
	for i := range int(math.Round((values.high-values.low)/values.step)) + 1 {
		value := values.low + float64(i)*values.step
		c.Y = append(c.Y, tick{position(values.y(value)), trimmed(value/factor, 3)})
	}
	c.X = times.labels()
	return c
}

// plottable keeps the axes' arithmetic finite, whatever a device sends.
func plottable(x float64) bool { return math.Abs(x) < 1e100 }

// runsOf splits readings where one is not good, or more than gap lies between two.
func runsOf(readings []meters.Reading, gap time.Duration) (runs [][]meters.Reading) {
	var last time.Time
	for _, r := range readings {
		if r.Quality != meters.Good || !plottable(r.Value) {
			last = time.Time{}
			continue
		}
		if last.IsZero() || r.Time.Sub(last) > gap {
			runs = append(runs, nil)
		}
		runs[len(runs)-1], last = append(runs[len(runs)-1], r), r.Time
	}
	return runs
}

// lineChart draws no line across what is unknown.
func lineChart(times timeAxis, readings []meters.Reading, gap time.Duration) chart {
	runs := runsOf(readings, gap)
	if len(runs) == 0 {
		return chart{}
	}
	low, high, unit := math.Inf(1), math.Inf(-1), runs[0][0].Unit
	for _, run := range runs {
		for _, r := range run {
			low, high = min(low, r.Value), max(high, r.Value)
		}
	}
	values := newValueAxis(low, high)
	var line, area strings.Builder
	for _, run := range runs {
		var points strings.Builder
		for _, r := range run {
			fmt.Fprintf(&points, " %.2f,%.2f", 100*times.x(r.Time), 100*values.y(r.Value))
		}
		fmt.Fprintf(&line, "M%sh0", &points) // h0 makes a lone reading a dot
		fmt.Fprintf(&area, "M%sV%.2fH%.2fZ", &points, 100*values.y(0), 100*times.x(run[0].Time))
	}
	c := newChart(times, values, unit)
	c.Line, c.Area = line.String(), area.String()
	c.Summary = fmt.Sprintf("From %v to %v", measure(low, unit), measure(high, unit))
	return c
}

// barChart leaves out the intervals of which nothing is known.
func barChart(times timeAxis, intervals []energy.Interval, unit meters.Unit, layout string) chart {
	var (
		known     []energy.Interval
		high, sum float64
	)
	for _, i := range intervals {
		if plottable(i.Value) && (i.Value > 0 || i.Quality != energy.Incomplete) {
			known, high, sum = append(known, i), max(high, i.Value), sum+i.Value
		}
	}
	if len(known) == 0 {
		return chart{}
	}
	values := newValueAxis(0, high)
	c := newChart(times, values, unit)
	for _, i := range known {
		left, width := times.x(i.Start), times.x(i.End)-times.x(i.Start)
		top := min(values.y(i.Value), 0.995) // a known zero differs from no bar
		c.Bars = append(c.Bars, bar{
			position(left + width*0.12), position(top), position(width * 0.76), position(1 - top), i.Quality,
			fmt.Sprintf("%s: %v, %v", i.Start.In(times.ticks.Zone).Format(layout), measure(i.Value, unit), i.Quality),
		})
	}
	c.Summary = fmt.Sprintf("%v in all, at most %v", measure(sum, unit), measure(high, unit))
	return c
}
