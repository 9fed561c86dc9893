package pm130sim

import (
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// The qualifiers of a command that are not a short pulse.
const (
	longPulseQualifier = 2
	persistent         = 3
)

// selection is a command that has been selected.
type selection struct {
	command asdu.Object
	until   time.Time
}

// command operates relays as section 2.10 of the manual says.
func (m *Meter) command(request *asdu.ASDU) ([]asdu.ASDU, effect) {
	o := request.Objects[0]
	relay, ok := m.relayAt(o)
	selected := m.selected
	m.selected = selection{}
	switch {
	case !ok:
		return iecsim.Refuse(request, asdu.UnknownAddress), nil
	case request.Cause == asdu.Deactivation:
		return []asdu.ASDU{iecsim.Mirror(request, asdu.DeactivationCon)}, nil
	case o.Qualifier > persistent:
		return iecsim.Refuse(request, asdu.ActivationCon), nil
	case o.Select:
		o.Select = false
		m.selected = selection{o, time.Now().Add(time.Duration(m.word(selectTimeout)) * time.Second)}
		return confirm(request), nil
	case selected.command == o && time.Now().After(selected.until):
		return iecsim.Refuse(request, asdu.ActivationCon), nil
	}
	return complete(request), m.operate(relay, o)
}

// relayAt returns the number of the relay, or of the first of the pair, that a command is for.
func (m *Meter) relayAt(o asdu.Object) (int, bool) {
	entry, class, _ := m.resolve(o.Address)
	if entry == nil || (class == pm130map.Double) != (o.Type == asdu.DoubleCommand) {
		return 0, false
	}
	address := uint32(entry.Spec.Address)
	if class == pm130map.Double {
		address = singleOf(address)
	}
	relay := int(address) - pm130map.FirstRelay + 1
	return relay, relay >= 1 && relay <= pm130map.Relays
}

func (m *Meter) operate(relay int, o asdu.Object) effect {
	values, on := map[meters.Quantity]float64{}, o.Value != 0
	if o.Type == asdu.DoubleCommand {
		other := relay + 1
		if o.Value == asdu.DoubleOn {
			relay, other = other, relay
		}
		if o.Qualifier == persistent {
			values[relayName(other)] = 0
		}
	}
	if o.Qualifier == persistent {
		values[relayName(relay)] = state(on)
		return m.carryOut(fmt.Sprintf("relay %d %s", relay, map[bool]string{true: "on", false: "off"}[on]), values)
	}
	width := time.Duration(m.word(shortPulse)) * time.Millisecond
	if o.Qualifier == longPulseQualifier {
		width = time.Duration(m.word(longPulse)) * time.Millisecond
	}
	return func() {
		m.state.Record(fmt.Sprintf("relay %d pulse %v", relay, width))
		m.state.Set(relayName(relay), 1)
		time.AfterFunc(width, func() { m.state.Set(relayName(relay), 0) })
	}
}

func relayName(relay int) meters.Quantity { return meters.Quantity(fmt.Sprint("relay.", relay)) }
