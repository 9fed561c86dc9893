package pm130sim

import (
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// rangeFlags is the first word of a row of the class 2 table.
type rangeFlags uint16

func (f rangeFlags) totals() bool { return pm130map.Total.Takes(asdu.Type(f)) }

func (f rangeFlags) cyclic() bool { return f&(1<<10) != 0 }

// in reports whether the row belongs to a group. Group 0 is the general interrogation.
func (f rangeFlags) in(group uint8) bool {
	return group == 0 && f&(1<<11) != 0 || group != 0 && uint8(f>>12) == group
}

// class2 returns the objects of the rows that pick accepts.
func (m *Meter) class2(pick func(rangeFlags) bool) (objects []asdu.Object) {
	for row := pm130map.Class2.First; pm130map.Class2.Holds(row) && m.word(row) != 0; row += pm130map.RowSize {
		flags := rangeFlags(m.word(row))
		if !pick(flags) {
			continue
		}
		for i := range uint32(m.word(row + 2)) {
			address := uint32(m.word(row+1)) + i
			if entry, class, ok := m.resolve(address); ok && class.Takes(asdu.Type(flags)) {
				objects = append(objects, m.object(address, entry, asdu.Type(flags)))
			}
		}
	}
	return objects
}

func (m *Meter) interrogate(request *asdu.ASDU) []asdu.ASDU {
	cause := asdu.Cause(request.Objects[0].Qualifier)
	group := uint8(cause - asdu.Interrogated)
	if group > 15 {
		return iecsim.Refuse(request, asdu.ActivationCon)
	}
	return iecsim.Interrogated(request, cause, m.class2(func(f rangeFlags) bool { return !f.totals() && f.in(group) }))
}

func (m *Meter) interrogateCounters(request *asdu.ASDU) ([]asdu.ASDU, effect) {
	const general, freeze, reset = 5, 1, 2
	which, action := request.Objects[0].Qualifier&0x3F, request.Objects[0].Qualifier>>6
	if which < 1 || which > general {
		return iecsim.Refuse(request, asdu.ActivationCon), nil
	}
	group := which % general
	totals := m.class2(func(f rangeFlags) bool { return f.totals() && f.in(group) })
	if action == 0 {
		for i, o := range totals {
			if frozen, ok := m.frozen[o.Address]; ok && frozen.Type == o.Type {
				totals[i] = frozen
			}
		}
		return iecsim.Interrogated(request, asdu.CounterInterrogated+asdu.Cause(group), totals), nil
	}
	if action <= reset {
		m.freeze(totals)
		m.sendSpontaneous(m.class2(func(f rangeFlags) bool { return f.totals() && f.in(group) && f.cyclic() }))
	}
	zeroed := map[meters.Quantity]float64{}
	for _, o := range totals {
		if entry, _, _ := m.resolve(o.Address); entry != nil && action != freeze {
			zeroed[entry.Quantity] = 0
		}
	}
	control := [...]string{1: "freeze counters", 2: "freeze and erase counters", 3: "erase counter group"}[action]
	return complete(request), m.carryOut(control, zeroed)
}

func (m *Meter) freeze(totals []asdu.Object) {
	if m.frozen == nil {
		m.frozen = map[uint32]asdu.Object{}
	}
	for _, o := range totals {
		o.Sequence = (m.frozen[o.Address].Sequence + 1) % 32
		m.frozen[o.Address] = o
	}
}

func (m *Meter) cyclicData() []asdu.ASDU {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.cyclicUnits()
}

func (m *Meter) cyclicUnits() []asdu.ASDU {
	return m.units(asdu.Cyclic, m.class2(func(f rangeFlags) bool { return !f.totals() && f.cyclic() }))
}

func (m *Meter) units(cause asdu.Cause, objects []asdu.Object) []asdu.ASDU {
	return iecsim.Data(&asdu.ASDU{Header: asdu.Header{Common: m.config.Address}}, cause, objects)
}

func (m *Meter) connected(change int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.connections += change
	m.scheduleCycle()
}

// scheduleCycle keeps the cyclic transmission of 104 going while a master is connected.
func (m *Meter) scheduleCycle() {
	if m.cycle != nil {
		m.cycle.Stop()
	}
	period := time.Duration(m.word(cyclicPeriod)) * time.Millisecond
	if m.connections == 0 || period == 0 || m.long(cyclicClient) == 0 {
		return
	}
	m.cycle = time.AfterFunc(period, func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.send(m.cyclicUnits())
		m.scheduleCycle()
	})
}
