package main

import (
	"bytes"
	"fmt"
	"html"
	"math"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

// The layout, in pixels. Voltages and currents have a panel each.
const (
	width, height = 960, 680
	left, right   = 80, 790
	panelHeight   = 230
)

// A colour for each phase and the neutral, apart also for the colour-blind.
var colours = map[pqmii.Input]string{
	pqmii.Ia: "#d55e00", pqmii.Ib: "#009e73", pqmii.Ic: "#0072b2", pqmii.In: "#555555",
	pqmii.Va: "#d55e00", pqmii.Vb: "#009e73", pqmii.Vc: "#0072b2",
}

type svg struct{ bytes.Buffer }

// plot draws the waveform as an SVG image.
func plot(w *pqmii.Waveform, title string) []byte {
	var s svg
	fmt.Fprintf(&s, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" width="%[1]d" height="%[2]d" `+
		`font-family="sans-serif" font-size="13">`+"\n", width, height)
	s.WriteString(`<rect width="100%" height="100%" fill="white"/>` + "\n")
	s.text(left, 28, `font-size="17" font-weight="bold"`, title)
	s.text(left, 50, `fill="#555555"`, describe(w))
	s.panel(w, 75, "Voltage", meters.Volt)
	s.panel(w, 380, "Current", meters.Ampere)
	s.WriteString("</svg>\n")
	return s.Bytes()
}

func (s *svg) panel(w *pqmii.Waveform, top float64, measure string, unit meters.Unit) {
	var channels []pqmii.Channel
	peak := 1.0 // a dead input still gets an axis
	for _, c := range w.Channels {
		if c.Input.Unit() == unit {
			channels = append(channels, c)
			for _, value := range c.Values() {
				peak = max(peak, math.Abs(value))
			}
		}
	}
	bottom, middle := top+panelHeight, top+panelHeight/2
	interval := 1000 / w.Rate()
	span := interval * float64(len(w.Channels[0].Counts))
	step := roundStep(peak / 4)
	steps := math.Ceil(peak / step)
	x := func(ms float64) float64 { return left + ms/span*(right-left) }
	y := func(value float64) float64 { return middle - value/(steps*step)*panelHeight/2 }

	for i := -steps; i <= steps; i++ {
		s.line(left, y(i*step), right, y(i*step), "#e2e2e2", 1)
		s.text(left-8, y(i*step)+4, `text-anchor="end"`, fmt.Sprintf("%.7g", i*step))
	}
	for ms := 0.0; ms <= span; ms += roundStep(span / 8) {
		s.line(x(ms), top, x(ms), bottom, "#e2e2e2", 1)
		s.text(x(ms), bottom+18, `text-anchor="middle"`, fmt.Sprintf("%.7g", ms))
	}
	s.line(left, middle, right, middle, "#999999", 1)
	s.line(left, top, left, bottom, "black", 1)
	s.line(left, bottom, right, bottom, "black", 1)
	s.text((left+right)/2, bottom+40, `text-anchor="middle"`, "Time (ms)")
	s.text(-middle, 20, `text-anchor="middle" transform="rotate(-90)"`, fmt.Sprintf("%s (%s)", measure, unit))

	for row, c := range channels {
		fmt.Fprintf(s, `<polyline fill="none" stroke="%s" stroke-width="1.8" points="`, colours[c.Input])
		for i, value := range c.Values() {
			fmt.Fprintf(s, "%.1f,%.1f ", x(float64(i)*interval), y(value))
		}
		s.WriteString("\"/>\n")
		at := top + 12 + 22*float64(row)
		s.line(right+14, at-4, right+34, at-4, colours[c.Input], 3)
		label := fmt.Sprintf("%v %.1f %s rms", c.Input, c.RMS(), unit)
		if c.Quality != meters.Good {
			label = fmt.Sprintf("%v %v", c.Input, c.Quality)
		}
		s.text(right+40, at, "", label)
	}
}

// roundStep returns the least of 1, 2 or 5 times a power of ten that reaches x.
func roundStep(x float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(x)))
	for _, digit := range []float64{1, 2, 5} {
		if digit*power >= x {
			return digit * power
		}
	}
	return 10 * power
}

func (s *svg) line(x1, y1, x2, y2 float64, colour string, width int) {
	fmt.Fprintf(s, `<line x1="%.1f" y1="%.1f" x2="%.1f" y2="%.1f" stroke="%s" stroke-width="%d"/>`+"\n", x1, y1, x2, y2, colour, width)
}

func (s *svg) text(x, y float64, attributes, text string) {
	fmt.Fprintf(s, `<text x="%.1f" y="%.1f" %s>%s</text>`+"\n", x, y, attributes, html.EscapeString(text))
}
