// Package satecmap holds the point tables of the SATEC meters, and the blocks of
// points that the models have in common. It knows no protocol client.
package satecmap

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/meters"
)

// Run is a line of a table: points at consecutive offsets that differ only in name.
type Run struct {
	Offset int
	// Names may hold one list, as in "current.{l1,l2,l3}", or one range, as in
	// "relay.{1..6}" and "h{01..50}".
	Names  string
	Format *Format // nil for points that exist but are not used
	Note   Note
}

// Unused returns a run of points that a request may cross.
func Unused(first, last int) Run {
	return Run{Offset: first, Names: fmt.Sprintf("{%d..%d}", first, last)}
}

// Row is one point of a run, named for a wiring.
type Row struct {
	Offset   int
	Quantity meters.Quantity // empty if the point is not used
	Unit     meters.Unit
	Format   *Format
	Void     bool // the wiring makes it meaningless
}

var toLineToLine = strings.NewReplacer(".l1n", ".l12", ".l2n", ".l23", ".l3n", ".l31", ".ln.", ".ll.")

// Rows expands runs for a wiring. Each name gets the suffix, such as ".cycle".
func Rows(runs []Run, suffix string, w Wiring) []Row {
	var rows []Row
	for _, run := range runs {
		for i, name := range expand(run.Names) {
			row := Row{Offset: run.Offset + i, Format: run.Format, Void: run.Note.voids(w, i)}
			if run.Note.lineToLine(w) {
				name = toLineToLine.Replace(name)
			}
			if run.Format != nil {
				row.Quantity, row.Unit = meters.Quantity(name+suffix), unitOf(name)
			}
			rows = append(rows, row)
		}
	}
	return rows
}

func expand(pattern string) []string {
	before, rest, found := strings.Cut(pattern, "{")
	if !found {
		return []string{pattern}
	}
	list, after, _ := strings.Cut(rest, "}")
	names := strings.Split(list, ",")
	if from, to, isRange := strings.Cut(list, ".."); isRange {
		first, _ := strconv.Atoi(from)
		last, _ := strconv.Atoi(to)
		names = nil
		for n := first; n <= last; n++ {
			names = append(names, fmt.Sprintf("%0*d", len(from), n))
		}
	}
	for i := range names {
		names[i] = before + names[i] + after
	}
	return names
}

var units = map[string]meters.Unit{
	"voltage": meters.Volt, "current": meters.Ampere, "frequency": meters.Hertz, "temperature": meters.Celsius,
	"power.active": meters.Watt, "power.reactive": meters.Var, "power.apparent": meters.VoltAmpere,
	"energy.active": meters.WattHour, "energy.reactive": meters.VarHour, "energy.apparent": meters.VoltAmpereHour,
	"thd": meters.Percent, "tdd": meters.Percent, "tid": meters.Percent, "harmonic": meters.Percent,
	"unbalance": meters.Percent, "disturbance": meters.Percent,
}

// unitOf goes by the name, which holds where a manual's unit contradicts it.
func unitOf(name string) meters.Unit {
	words := strings.Split(name, ".")
	if words[len(words)-1] == "angle" {
		return meters.Degree
	}
	if unit, ok := units[words[0]]; ok || len(words) == 1 {
		return unit
	}
	return units[words[0]+"."+words[1]]
}
