package satecsim

import (
	"slices"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

// The static groups.
const (
	binaryInputs   = 1
	binaryOutputs  = 10
	counters       = 20
	frozenCounters = 21
	analogInputs   = 30
	analogOutputs  = 40
)

var kinds = map[uint8]satecmap.Kind{
	binaryInputs: satecmap.BI, binaryOutputs: satecmap.BO, counters: satecmap.BC,
	frozenCounters: satecmap.FBC, analogInputs: satecmap.AI,
}

type entry = reader.Entry[satecmap.Spec]

// layout is a model's points under one wiring.
type layout struct {
	table   *satecmap.Table
	entries map[int]*entry     // by key
	basic   map[uint8][]uint16 // what a read of a whole group returns
}

func key(group uint8, index uint16) int { return int(group)<<16 | int(index) }

func (m *Meter) layout() *layout {
	wiring := satecmap.Wiring(m.register(0))
	if cached, ok := m.model.layouts.Load(wiring); ok {
		return cached.(*layout)
	}
	if !slices.Contains(m.model.points().Wirings, wiring) {
		wiring = satecmap.Wiring4LN3
	}
	l := &layout{m.model.points().Table(wiring), map[int]*entry{}, map[uint8][]uint16{}}
	for group, kind := range kinds {
		for i := range l.table.Entries() {
			if e := &l.table.Entries()[i]; e.Spec.Kind == kind {
				l.entries[key(group, uint16(e.Spec.Index))] = e
				if e.Spec.Index < 256 {
					l.basic[group] = append(l.basic[group], uint16(e.Spec.Index))
				}
			}
		}
	}
	l.basic[analogOutputs] = []uint16{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11}
	m.model.layouts.Store(wiring, l)
	return l
}

// database is the meter as its outstation sees it.
type database struct{ *Meter }

func (d database) Indexes(group uint8) []uint16 { return d.layout().basic[group] }

func (d database) Default(group uint8, _ uint16) uint8 {
	switch group {
	case binaryInputs:
		return d.variation(binaryVariation, 1, 2)
	case counters:
		return d.variation(counterVariation, 1, 5, 2, 6)
	case frozenCounters:
		return d.variation(frozenVariation, 1, 9, 5, 2, 10, 6)
	case analogInputs:
		return d.variation(analogVariation, 1, 3, 2, 4)
	case binaryOutputs:
		return 2
	}
	return 1
}

func (m *Meter) variation(option uint16, byCode ...uint8) uint8 {
	return byCode[uint(m.option(option))%uint(len(byCode))]
}

func (d database) Point(group, variation uint8, index uint16) (dnp3app.Object, bool) {
	o := dnp3app.Object{Flags: dnp3app.Online, Time: d.frozenAt}
	if group == analogInputs && variation > 4 {
		return o, false // no floating point
	}
	if e := d.layout().entries[key(group, index)]; e != nil {
		o.Value = d.encode(e, d.count(e), variation%2 == 0)
		return o, true
	}
	switch model := d.model; group {
	case analogOutputs:
		_, exists := model.settings()[index]
		o.Value = float64(d.register(index))
		return o, exists
	case analogInputs:
		if value, ok := model.identity[index]; ok || model.firstIdentity <= index && index <= model.lastIdentity {
			o.Value = float64(value)
			return o, true
		}
	case binaryOutputs:
		if _, _, erases := model.erasure(index); erases {
			return o, true
		}
	}
	return o, d.model.points().Lists(kinds[group], int(index))
}
