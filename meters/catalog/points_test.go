package catalog_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

var update = flag.Bool("update", false, "rewrite the point lists in docs/reference/points")

const pointsIntro = `
Generated from the meter's table by ` + "`go test ./meters/catalog -run PointLists -update`" + `. The quantity is the name on four wires with
line-to-neutral readings. The last two columns give it where it differs: on four wires with line-to-line readings, and on three wires.
A dash means that the point is meaningless there. See [the meter's page](../models/%s.md) and [the grammar](../quantities.md).
`

func TestPointListsAreCurrent(t *testing.T) {
	for _, model := range catalog.Models() {
		if !slices.Contains(fullModels, model.Name) {
			continue
		}
		page := fmt.Sprintf("# %s: points\n"+pointsIntro, model.Title, model.Name)
		var tables []string
		var headings [][]string
		for _, protocol := range model.Protocols {
			table := pointTable(t, model.Name, protocol)
			if !slices.Contains(tables, table) {
				tables, headings = append(tables, table), append(headings, nil)
			}
			i := slices.Index(tables, table)
			headings[i] = append(headings[i], protocol)
		}
		for i, table := range tables {
			page += "\n## " + strings.Join(headings[i], ", ") + "\n\n" + table
		}
		path := filepath.Join("..", "..", "docs", "reference", "points", model.Name+".md")
		if *update {
			must(t, os.WriteFile(path, []byte(page), 0o644))
		}
		if current, err := os.ReadFile(path); strings.ReplaceAll(string(current), "\r\n", "\n") != page {
			t.Errorf("%s is out of date (%v); run this test with -update", path, err)
		}
	}
}

func pointTable(t *testing.T, model, protocol string) string {
	wye, lineToLine, delta := readAll(t, model, protocol, metertest.Wye), readAll(t, model, protocol, metertest.WyeLineLine), readAll(t, model, protocol, metertest.Delta)
	var table strings.Builder
	fmt.Fprintf(&table, "%d points.\n\n| Address | Quantity | Unit | Line to line | Three wires |\n|---|---|---|---|---|\n", len(wye))
	for i, r := range wye {
		differing := func(other meters.Reading) string {
			switch {
			case other.Quality == meters.NotApplicable:
				return "-"
			case other.Quantity != r.Quantity:
				return "`" + string(other.Quantity) + "`"
			}
			return ""
		}
		fmt.Fprintf(&table, "| %s | `%s` | %s | %s | %s |\n", r.Address, r.Quantity, r.Unit, differing(lineToLine[i]), differing(delta[i]))
	}
	return table.String()
}

func readAll(t *testing.T, model, protocol string, wiring metertest.Wiring) (readings []meters.Reading) {
	synctest.Test(t, func(t *testing.T) {
		sim := simulate(t, metertest.Config{Model: model, Protocol: protocol, Transport: metertest.Memory, Setup: metertest.Setup{Wiring: wiring}})
		_, readings = readEveryAddress(t, open(t, sim.Device()))
	})
	return readings
}

func readEveryAddress(t *testing.T, meter meters.Meter) ([]meters.Point, []meters.Reading) {
	points, err := meter.Points(t.Context())
	must(t, err)
	var addresses []meters.Quantity
	for _, point := range points {
		addresses = append(addresses, meters.Quantity(point.Address))
	}
	readings, err := meter.Read(t.Context(), addresses...)
	must(t, err)
	return points, readings
}

// measures gives each electrical measure's unit. The rest of such a name follows
// the grammar of docs/reference/quantities.md.
var measures = map[string]meters.Unit{
	"voltage": "V", "current": "A", "frequency": "Hz", "powerfactor": "", "kfactor": "", "crestfactor": "", "thdf": "",
	"power.active": "W", "power.reactive": "var", "power.apparent": "VA",
	"energy.active": "Wh", "energy.reactive": "varh", "energy.apparent": "VAh",
	"thd.voltage": "%", "thd.current": "%", "tdd.current": "%", "tid.voltage": "%", "tid.current": "%",
	"harmonic.voltage": "%", "harmonic.current": "%", "unbalance.voltage": "%", "unbalance.current": "%", "disturbance.voltage": "%",
}

var grammar = regexp.MustCompile(`^` +
	`(\.(l[123]n|l12|l23|l31|l[1-4](\.import|\.export)?|n|aux|dc|total|import|export|net|q[1-4]|((ln|ll)\.)?(avg|low|high)))?(\.h\d\d)?` + // channel
	`(\.(fundamental|angle|phasor|lag|lead|abs|atmaxdemand|extended|transient|uncompensated|loss\.(iron|copper)|tariff[1-8]|last24h))*` + // variant
	`(\.(cycle|frozen|demand(\.(block|thermal|accumulated|predicted))?))?` + // window
	`(\.(min|max))?$`) // extreme

func TestOneThingHasOneNameAndUnit(t *testing.T) {
	units := map[meters.Quantity]meters.Unit{}
	for _, config := range everyDriver() {
		points, err := catalog.Device{Model: config.Model, Protocol: config.Protocol}.Points()
		must(t, err)
		for _, point := range points {
			if unit, seen := units[point.Quantity]; seen && unit != point.Unit {
				t.Errorf("%s is in %q on the %s, and in %q elsewhere", point.Quantity, point.Unit, config.Model, unit)
			}
			units[point.Quantity] = point.Unit
		}
	}
	for name, unit := range units {
		for measure, want := range measures {
			rest, found := strings.CutPrefix(string(name), measure)
			if !found || rest != "" && rest[0] != '.' {
				continue
			}
			if strings.Contains(rest, ".angle") {
				want = meters.Degree
			}
			if !grammar.MatchString(rest) || unit != want {
				t.Errorf("%s, in %q, does not follow the grammar", name, unit)
			}
		}
	}
}
