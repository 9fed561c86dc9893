package satecdnp3_test

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	st "github.com/gridpoll/gridpoll/meters/internal/testkit/satectest"
	"github.com/gridpoll/gridpoll/meters/satec"
)

func TestAPartlyRefusedWriteSaysWhatWasWritten(t *testing.T) {
	for _, mo := range models {
		for _, c := range []struct {
			refuses func(index uint16) bool
			outcome error
			lists   string
		}{
			{func(i uint16) bool { return i == 1157 }, gridpoll.ErrOutcomeUnknown, "([0] at AO:1153, [0] at AO:1154, [1] at AO:1156)"},
			{func(i uint16) bool { return i == 1153 }, gridpoll.ErrOutcomeUnknown, "([0] at AO:1154"},
			{func(uint16) bool { return true }, gridpoll.ErrRefused, ""},
		} {
			synctest.Test(t, func(t *testing.T) {
				raw := st.Raw{}
				for i := 1152; i < 1158; i += 3 {
					raw = raw.With(st.Raw{fmt.Sprint("AO:", i): 0x1E03, fmt.Sprint("AO:", i+1): 0, fmt.Sprint("AO:", i+2): 1})
				}
				o := mo.literal.With(raw).Outstation(dnp3sim.Config{Control: func(command dnp3sim.Command) uint8 {
					if c.refuses(command.Index) {
						return dnp3sim.StatusNotSupported
					}
					return dnp3sim.StatusSuccess
				}})
				m := st.Must(mo.open(st.Connect(t, o, dnp3.Config{}).Client))(t)
				changed := satec.Class0Range{Variation: dnp3.AnalogInput.Static(3), First: 5, Count: 2}
				err := m.WriteClass0Setup(t.Context(), []satec.Class0Range{changed, changed})
				if checkOutcome(t, err, c.outcome); !strings.Contains(err.Error(), c.lists) {
					t.Errorf("%s: %v does not list %s", mo.name, err, c.lists)
				}
			})
		}
	}
}

func TestASetpointNeedsASlotOfItsType(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		m, rig := mo.simulate(t, sim.Setup{})
		options := st.Must(m.ReadDNPSetup(t.Context()))(t)
		input := satec.EventSetpoint{Point: "input.1", Enabled: true, Class: 1}
		frequency := satec.EventSetpoint{Point: "frequency", Enabled: true, Class: 1}
		allocate := func(slots satec.EventSlots) {
			options.Slots = slots
			before := len(rig.State.Controls())
			err := m.WriteDNPSetup(t.Context(), options)
			rig.Did(t, err, rig.State.Controls()[before:]...)
		}
		allocate(satec.EventSlots{Analog: 32})
		rig.Rejected(t, m.WriteEventSetup(t.Context(), []satec.EventSetpoint{input}), "BI point")
		rig.Rejected(t, m.WriteEventSetup(t.Context(), []satec.EventSetpoint{frequency, {Point: "counter.1", Class: 1}}), "BC point")
		allocate(satec.EventSlots{Analog: 2, Binary: 1})
		rig.Rejected(t, m.WriteEventSetup(t.Context(), []satec.EventSetpoint{frequency, input, input}), "BI point")
		if err := m.WriteEventSetup(t.Context(), []satec.EventSetpoint{frequency, {}, input}); err != nil {
			t.Error(err)
		}
	})
}
