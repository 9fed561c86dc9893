package pm130sim

import (
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

func (m *Meter) locked() bool { return m.password != "" && !m.unlocked }

// write loads parameters.
func (m *Meter) write(request *asdu.ASDU) ([]asdu.ASDU, effect) {
	objects := request.Objects
	block, _ := blockAt(int(objects[0].Address))
	for _, o := range objects {
		if o.Type != block.Type || o.Qualifier != pm130map.Private || !block.Holds(int(o.Address)) {
			return iecsim.Refuse(request, asdu.UnknownAddress), nil
		}
	}
	if block == pm130map.Authorization {
		password, err := strconv.Atoi(m.password)
		m.unlocked = err == nil && len(objects) == 2 && objects[0].Value == float64(password) && objects[1].Value == 0
		return confirm(request), nil
	}
	switch {
	case m.locked(), block == pm130map.Identification, block == pm130map.Factory, block == pm130map.MAC, block == pm130map.ActivePort:
		return iecsim.Refuse(request, asdu.UnknownAddress), nil
	case block == pm130map.Resets:
		return m.reset(request)
	case block == pm130map.Diagnostics:
		m.parameters[diagnostics] = float64(m.word(diagnostics) & uint16(int16(objects[0].Value)))
		return confirm(request), func() { m.state.Record("clear diagnostics") }
	}
	for _, o := range objects {
		m.parameters[int(o.Address)] = o.Value
	}
	m.reconfigure()
	return confirm(request), func() { m.state.Record("write " + block.Name) }
}

type resetCode struct{ address, value int }

// resets says what each write to a reset register is called, and which quantities it zeroes.
var resets = map[resetCode]struct {
	control string
	zeroes  func(name string) bool
}{
	{6176, 0}: {"erase energy", func(q string) bool { return strings.HasPrefix(q, "energy.") && !billing(q) }},
	{6177, 0}: {"erase max demands", maxDemand},
	{6177, 1}: {"erase max power demands", func(q string) bool { return maxDemand(q) && strings.HasPrefix(q, "power.") }},
	{6177, 2}: {"erase max volt and ampere demands", func(q string) bool { return maxDemand(q) && !strings.HasPrefix(q, "power.") }},
	{6178, 0}: {"erase billing energy", func(q string) bool { return strings.HasPrefix(q, "energy.billing") }},
	{6179, 0}: {"erase billing max demands", func(q string) bool { return billing(q) && strings.HasSuffix(q, ".max") }},
	{6180, 0}: {"erase counters", func(q string) bool { return strings.HasPrefix(q, "counter.") }},
	{6180, 1}: {"erase counter 1", named("counter.1")},
	{6180, 2}: {"erase counter 2", named("counter.2")},
	{6180, 3}: {"erase counter 3", named("counter.3")},
	{6180, 4}: {"erase counter 4", named("counter.4")},
	{6181, 0}: {"erase min/max", func(q string) bool {
		return strings.HasSuffix(q, ".min") || strings.HasSuffix(q, ".max") && !strings.Contains(q, ".demand")
	}},
	{6186, 1}: {"clear diagnostics", named("")},
	{6186, 6}: {"erase communication counters", named("")},
}

func billing(q string) bool { return strings.Contains(q, ".billing") }

func maxDemand(q string) bool { return strings.HasSuffix(q, ".demand.max") && !billing(q) }

func named(name string) func(string) bool { return func(q string) bool { return q == name } }

func (m *Meter) reset(request *asdu.ASDU) ([]asdu.ASDU, effect) {
	code := resetCode{int(request.Objects[0].Address), int(request.Objects[0].Value)}
	reset, ok := resets[code]
	if !ok || len(request.Objects) > 1 {
		return iecsim.Refuse(request, asdu.ActivationCon), nil
	}
	if code == (resetCode{6186, 1}) {
		m.parameters[diagnostics] = 0
	}
	zeroed := map[meters.Quantity]float64{}
	for _, entry := range m.objects.Entries() {
		if reset.zeroes(string(entry.Quantity)) {
			zeroed[entry.Quantity] = 0
		}
	}
	return confirm(request), m.carryOut(reset.control, zeroed)
}

func (m *Meter) carryOut(control string, values map[meters.Quantity]float64) effect {
	return func() {
		m.state.Record(control)
		m.state.SetAll(values)
	}
}
