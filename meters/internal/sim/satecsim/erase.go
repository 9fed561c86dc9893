package satecsim

import (
	"fmt"
	"strings"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

// erasure returns what a control point erases: its name, and which quantities.
func (model *Model) erasure(index uint16) (what string, selects func(string) bool, ok bool) {
	prefixed := func(prefix string) func(string) bool {
		return func(q string) bool { return strings.HasPrefix(q, prefix) }
	}
	maxDemand := func(q string) bool { return strings.Contains(q, ".demand") && strings.HasSuffix(q, ".max") }
	counter := 0
	switch offset := int(index) - int(model.firstErase); {
	case offset == 0:
		return "energy", prefixed("energy."), true
	case offset == 1:
		return "max demands", maxDemand, true
	case offset == 2:
		return "power demands", func(q string) bool { return maxDemand(q) && prefixed("power.")(q) }, true
	case offset == 3:
		return "volt and ampere demands", func(q string) bool { return maxDemand(q) && !prefixed("power.")(q) }, true
	case offset == 12:
		return "counters", prefixed("counter."), true
	case offset == 21:
		return "min/max", func(q string) bool {
			return strings.HasSuffix(q, ".min") || strings.HasSuffix(q, ".max") && !maxDemand(q)
		}, true
	case offset >= 13 && offset <= 20:
		counter = offset - 12
	case offset >= 30 && offset <= 37 && model.counters > 8:
		counter = offset - 21
	}
	return fmt.Sprint("counter ", counter), func(q string) bool { return q == fmt.Sprint("counter.", counter) }, counter != 0
}

// erase zeroes the selected quantities. An extreme starts again from the present value.
func (m *Meter) erase(selects func(string) bool) {
	for _, e := range m.layout().table.Entries() {
		name := string(e.Quantity)
		if !selects(name) || e.Spec.Kind == satecmap.FBC {
			continue
		}
		present := 0.0
		if e.Spec.Kind == satecmap.AI && !strings.Contains(name, ".demand") {
			present = m.state.Value(e.Quantity[:len(name)-len(".max")])
		}
		m.set(e.Quantity, present)
	}
}

func (m *Meter) freeze(h dnp3app.Header, andClear bool) (iin uint16) {
	if h.Group != counters || h.Variation != 0 || h.Qualifier != dnp3app.AllPoints || andClear && m.locked() {
		return dnp3app.IINParameter
	}
	m.frozenAt = m.state.Now().UnixMilli()
	for _, e := range m.layout().table.Entries() {
		if e.Spec.Kind == satecmap.BC {
			if m.set(e.Quantity+".frozen", m.state.Value(e.Quantity)); andClear {
				m.set(e.Quantity, 0)
			}
		}
	}
	if andClear {
		m.state.Record("freeze and erase counters")
	} else {
		m.state.Record("freeze counters")
	}
	return 0
}
