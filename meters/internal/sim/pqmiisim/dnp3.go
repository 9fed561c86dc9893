package pqmiisim

import (
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

const restartTime = 500 * time.Millisecond

// port is the unit's DNP3 port.
type port struct {
	*Meter
	outstation *dnp3sim.Outstation
	reported   []float64 // by place in the point list, as of its last event
}

// Outstation gives the unit a DNP3 port. Call it at most once.
func (m *Meter) Outstation(address uint16) *dnp3sim.Outstation {
	m.mu.Lock()
	defer m.mu.Unlock()
	p := &port{Meter: m, reported: make([]float64, len(pqmiimap.DNP3Points()))}
	p.outstation = dnp3sim.New(dnp3sim.Config{
		Address: address, Database: p, Lock: &m.mu, RefuseGaps: true,
		Unsupported: []dnp3app.Function{dnp3app.RecordTime},
		Intercept:   func(dnp3app.Fragment) bool { m.measure(); return true },
		Class0: func() []dnp3app.Header {
			return []dnp3app.Header{
				{Group: pqmiimap.GroupBinary, Qualifier: dnp3app.AllPoints},
				{Group: pqmiimap.GroupAnalog, Qualifier: dnp3app.AllPoints},
			}
		},
		Check: checkHeader, Control: p.control, Freeze: p.freeze, Indications: p.indications,
		Restart: func(bool) time.Duration {
			m.state.Record("restart")
			m.restart()
			return restartTime
		},
		Clock: m.state.Now, SetClock: m.setClock,
	})
	m.measure()
	p.forgetChanges()
	m.measured = p.reportChanges
	m.onRestart(func() {
		p.outstation.Restart()
		p.forgetChanges()
	})
	// A change is noticed at once, so that two between polls make two events. While
	// a request holds the lock, that request or the next one notices it.
	m.state.Watch(func() {
		if m.mu.TryLock() {
			defer m.mu.Unlock()
			m.measure()
		}
	})
	return p.outstation
}

// checkHeader holds reads to the objects and qualifiers of the implementation table.
func checkHeader(function dnp3app.Function, h dnp3app.Header) (iin uint16) {
	all, allowed := h.Qualifier == dnp3app.AllPoints, true
	switch {
	case function != dnp3app.Read:
	case h.Group == pqmiimap.GroupCounter && h.Variation != 0 && h.Variation != 5 && h.Variation != 6,
		h.Group == pqmiimap.GroupAnalog && h.Variation > 4:
		return dnp3app.IINUnknownObject
	case h.Group == pqmiimap.GroupCounter:
		allowed = all || h.Qualifier.IsCount()
	case h.Group == pqmiimap.GroupBinary, h.Group == groupOutput, h.Group == pqmiimap.GroupAnalog:
		allowed = all || h.Variation != 0 && h.Qualifier.IsRange()
	}
	if !allowed {
		return dnp3app.IINParameter
	}
	return 0
}

func (p *port) indications() uint16 {
	if p.state.Value("clock.unset") != 0 {
		return dnp3app.IINNeedTime
	}
	return 0
}

func (p *port) control(c dnp3sim.Command) (status uint8) {
	const null, pulseOn, latchOn, latchOff = 0, 1, 3, 4
	switch code := c.Code & 0x0F; {
	case c.Group != dnp3app.GroupCROB, c.Index >= controlPoints:
		return dnp3sim.StatusNotSupported
	case c.Count == 0, code == null:
		return dnp3sim.StatusSuccess
	case code == latchOn, code == latchOff:
		return dnp3sim.StatusNotSupported
	case code != pulseOn:
		return dnp3sim.StatusFormatError
	case c.Function == dnp3app.Select:
	case c.Index < pqmiimap.ControlKeys:
		p.execute(pqmiimap.ControlOperations[c.Index], nil)
	default:
		p.execute(pqmiimap.OpPressKey, []uint16{pqmiimap.Formats[8].Members[c.Index-pqmiimap.ControlKeys].Value})
	}
	return dnp3sim.StatusSuccess
}

// freeze keeps nothing, since the port has no frozen counters to read. Clearing
// reaches only the pulse counters.
func (p *port) freeze(h dnp3app.Header, andClear bool) (iin uint16) {
	if h.Group != pqmiimap.GroupCounter {
		return dnp3app.IINUnknownObject
	}
	if andClear {
		p.execute(pqmiimap.OpEraseCounters, nil)
	}
	return 0
}
