package page

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
	"github.com/gridpoll/gridpoll/meters"
)

// values are a meter's newest readings, sorted into tables.
type values struct {
	Columns        []string
	Phases         []phaseRow
	Energy, Others []cell
	Count, Good    int // of those that the meter has
}

type phaseRow struct {
	Label string
	Cells []cell // one for each column
}

type cell struct {
	figure
	Quantity meters.Quantity // empty if there is no such reading
	Label    string
}

var columns = []string{"L1", "L2", "L3", "N", "Total"}

// channels gives the column of each word that names a phase, and the word that
// takes its place in the name of the row.
var channels = map[string]struct {
	column int
	word   string
}{
	"l1": {0, ""}, "l2": {1, ""}, "l3": {2, ""}, "n": {3, ""}, "total": {4, ""},
	"l1n": {0, "ln"}, "l2n": {1, "ln"}, "l3n": {2, "ln"},
	"l12": {0, "ll"}, "l23": {1, "ll"}, "l31": {2, "ll"},
}

// labels name the standard set. Any other quantity is shown as it is spelt.
var labels = map[string]string{
	"voltage.ln":             "Voltage to neutral",
	"voltage.ll":             "Voltage to next phase",
	"current":                "Current",
	"power.active":           "Active power",
	"power.reactive":         "Reactive power",
	"power.apparent":         "Apparent power",
	"powerfactor":            "Power factor",
	"thd.current":            "Current THD",
	"frequency":              "Frequency",
	"energy.active.import":   "Active import",
	"energy.active.export":   "Active export",
	"energy.reactive.import": "Reactive import",
	"energy.reactive.export": "Reactive export",
	"energy.apparent.total":  "Apparent",
}

func label[S ~string](name S) string { return cmp.Or(labels[string(name)], string(name)) }

// phaseOf returns the row and the column of a quantity that belongs to a phase.
func phaseOf(quantity meters.Quantity) (row string, column int, ok bool) {
	words := strings.Split(string(quantity), ".")
	for i := 1; i < len(words); i++ {
		if channel, ok := channels[words[i]]; ok {
			row := slices.Concat(words[:i], strings.Fields(channel.word), words[i+1:])
			return strings.Join(row, "."), channel.column, true
		}
	}
	return "", 0, false
}

func valuesOf(m status.Meter) (t values) {
	rows, used := map[string]int{}, make([]bool, len(columns))
	for _, v := range inFleetOrder(m) {
		if v.Quality&absent == 0 {
			t.Count++
		}
		if v.Quality == meters.Good && v.Current {
			t.Good++
		}
		c := cell{figureOf(v), v.Quantity, label(v.Quantity)}
		name, column, byPhase := phaseOf(v.Quantity)
		row, seen := rows[name]
		switch {
		case isEnergy(v.Unit):
			t.Energy = append(t.Energy, c)
		case !byPhase || seen && t.Phases[row].Cells[column].Quantity != "":
			t.Others = append(t.Others, c)
		default:
			if !seen {
				row, rows[name] = len(t.Phases), len(t.Phases)
				t.Phases = append(t.Phases, phaseRow{label(name), make([]cell, len(columns))})
			}
			t.Phases[row].Cells[column], used[column] = c, true
		}
	}
	t.Columns = only(columns, used)
	for i, row := range t.Phases {
		t.Phases[i].Cells = only(row.Cells, used)
	}
	return t
}

// inFleetOrder keeps values in their places, whichever group was polled last.
func inFleetOrder(m status.Meter) []status.Value {
	place := map[meters.Quantity]int{}
	for _, p := range m.Polls {
		for _, r := range p.Readings {
			if _, seen := place[r.Quantity]; !seen {
				place[r.Quantity] = len(place)
			}
		}
	}
	all := m.Values()
	slices.SortFunc(all, func(a, b status.Value) int { return cmp.Compare(place[a.Quantity], place[b.Quantity]) })
	return all
}

func only[T any](all []T, keep []bool) (kept []T) {
	for i, x := range all {
		if keep[i] {
			kept = append(kept, x)
		}
	}
	return kept
}
