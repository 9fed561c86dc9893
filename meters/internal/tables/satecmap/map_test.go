package satecmap

import (
	"maps"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/meters"
)

var models = map[string]func() *Map{"PM296": PM296, "EM920": EM920, "SA300": SA300}

// The counts are added up from the manuals' sections.
func TestEveryPointIsThereOnce(t *testing.T) {
	want := map[string]map[Kind]int{
		"PM296": {AI: 44 + 2 + 2*(33+12+12+13+6) + 32 + 2*(33+6+6) + 16, BI: 19 + 18, BC: 6 + 16 + 9, FBC: 6 + 16 + 9, BO: 11 + 6},
		"EM920": {AI: 43 + 51 + 36 + 21 + 7 + 27 + 300 + 22 + 2*(18+4+3) + 11, BI: 18 + 17, BC: 12 + 8 + 5 + 11, FBC: 12 + 8 + 5 + 11, BO: 7 + 23},
		"SA300": {AI: 44 + 2 + 2*(36+14+14+13+8) + 30 + 2*(36+6+11) + 14 + 16, BI: 2 * 160, BC: 6 + 16 + 9, FBC: 6 + 16 + 9, BO: 64 + 21},
	}
	for name, model := range models {
		for _, wiring := range model().Wirings {
			counts, seen := map[Kind]int{}, map[string]bool{}
			for _, e := range model().Table(wiring).Entries() {
				if seen[e.Address] {
					t.Errorf("%s has %s twice", name, e.Address)
				}
				seen[e.Address] = true
				counts[e.Spec.Kind]++
			}
			if !maps.Equal(counts, want[name]) {
				t.Errorf("%s in %v has %v points, want %v", name, wiring, counts, want[name])
			}
		}
	}
}

func TestOneNameHasOneScale(t *testing.T) {
	for name, model := range models {
		table := model().Table(Wiring4LN3)
		for _, e := range table.Entries() {
			if first := table.Find(e.Quantity); first.Spec.Format != e.Spec.Format || first.Unit != e.Unit {
				t.Errorf("%s: %s differs between %s and %s", name, e.Quantity, first.Address, e.Address)
			}
			measured := e.Spec.Format.Exponent != 0 || e.Spec.Format.ViaPT != 0
			ratio := strings.HasPrefix(string(e.Quantity), "powerfactor") || strings.HasPrefix(string(e.Quantity), "kfactor")
			if measured && !ratio && e.Unit == meters.NoUnit {
				t.Errorf("%s: %s has no unit", name, e.Quantity)
			}
		}
	}
}

func TestListsOnlyWhatTheManualDoes(t *testing.T) {
	for _, c := range []struct {
		model *Map
		kind  Kind
		index int
		want  bool
	}{
		{PM296(), BI, 7, true}, {EM920(), BI, 7, false}, // reserved; not mentioned
		{EM920(), AI, 43, false}, {EM920(), AI, 44040, true}, {EM920(), FBC, 38658, true}, {SA300(), BC, 6, false},
	} {
		if got := c.model.Lists(c.kind, c.index); got != c.want {
			t.Errorf("Lists(%s, %d) = %v, want %v", c.kind, c.index, got, c.want)
		}
	}
}
