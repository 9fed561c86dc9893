package satecdnp3_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	st "github.com/gridpoll/gridpoll/meters/internal/testkit/satectest"
)

// listen returns a client of raw, and the controls that reach it as "index code on-time".
func listen(t *testing.T, raw st.Raw) (*dnp3.Client, *[]string) {
	var controls []string
	o := raw.Outstation(dnp3sim.Config{Control: func(c dnp3sim.Command) uint8 {
		if c.Function != dnp3app.Select {
			controls = append(controls, fmt.Sprintf("%d %02X %v", c.Index, c.Code, c.On))
		}
		return dnp3sim.StatusSuccess
	}})
	return st.Connect(t, o, dnp3.Config{}).Client, &controls
}

func TestControlPoints(t *testing.T) {
	want := map[string]string{
		"pm296": "80 03 0s, 85 04 0s, 81 01 1.5s, 82 20 0s, 0 01 0s, 1 01 0s, 2 01 0s, 3 01 0s, 12 01 0s, 13 01 0s, 20 01 0s, 21 01 0s, 66 04 0s, 37 01 0s",
		"em920": "80 03 0s, 85 04 0s, 81 01 1.5s, 82 20 0s, 0 01 0s, 1 01 0s, 2 01 0s, 3 01 0s, 12 01 0s, 13 01 0s, 20 01 0s, 21 01 0s, 130 04 0s",
		"sa300": "0 03 0s, 5 04 0s, 1 01 1.5s, 2 20 0s, 64 01 0s, 65 01 0s, 66 01 0s, 67 01 0s, 76 01 0s, 77 01 0s, 84 01 0s, 85 01 0s, 130 04 0s, 101 01 0s",
	}
	eachModel(t, func(t *testing.T, mo model) {
		client, controls := listen(t, mo.literal)
		m, ctx := st.Must(mo.open(client))(t), t.Context()
		err := errors.Join(
			m.SetRelay(ctx, 1, true), m.SetRelay(ctx, 6, false), m.PulseRelay(ctx, 2, 1500*time.Millisecond), m.RestoreRelay(ctx, 3),
			m.EraseEnergy(ctx), m.EraseMaxDemands(ctx), m.ErasePowerDemands(ctx), m.EraseVoltAmpereDemands(ctx),
			m.EraseCounters(ctx), m.EraseCounter(ctx, 1), m.EraseCounter(ctx, 8), m.EraseMinMax(ctx),
			m.ClearDiagnostics(ctx, "diagnostic.ram"))
		if err != nil {
			t.Fatal(err)
		}
		st.Equal(t, errors.Is(m.EraseCounter(ctx, 16), gridpoll.ErrInvalid), mo.name == "em920")
		st.Equal(t, strings.Join(*controls, ", "), want[mo.name])
	})
}

func TestBadArguments(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		m, rig := mo.simulate(t, sim.Setup{})
		ctx := t.Context()
		rig.Rejected(t, m.SetRelay(ctx, 0, true), "relay 0")
		rig.Rejected(t, m.RestoreRelay(ctx, map[string]int{"pm296": 7, "em920": 8, "sa300": 65}[mo.name]), "has relays 1 to")
		rig.Rejected(t, m.PulseRelay(ctx, 1, 499*time.Millisecond), "from 500ms")
		rig.Rejected(t, m.EraseCounter(ctx, 17), "counter 17")
		rig.Rejected(t, m.ClearDiagnostics(ctx, "diagnostic.ram", "relay.1"), `"relay.1" is not one of`)
		rig.Rejected(t, m.SetClock(ctx, time.Time{}), "1970")
		st.Equal(t, rig.Outstation.Requests(), 0)
		if _, err := mo.open(nil); !errors.Is(err, gridpoll.ErrInvalid) {
			t.Errorf("New without a client = %v, want ErrInvalid", err)
		}
	})
}

func TestCommandsTakeEffect(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		m, rig := mo.simulate(t, sim.Setup{})
		ctx := t.Context()
		rig.Did(t, m.SetRelay(ctx, 1, true), "relay 1 on")
		rig.Did(t, m.PulseRelay(ctx, 2, time.Second), "relay 2 pulse 1s")
		st.Want{"relay.1": "relay.1 1", "relay.2": "relay.2 1"}.Read(t, m)
		time.Sleep(2 * time.Second)
		st.Want{"relay.1": "relay.1 1", "relay.2": "relay.2 0"}.Read(t, m)

		noon := time.Date(2031, 5, 6, 12, 0, 0, 0, time.UTC)
		rig.Did(t, m.SetClock(ctx, noon), "set clock")
		st.Equal(t, st.Must(m.ReadClock(ctx))(t).Round(time.Second), noon)

		rig.Did(t, m.FreezeAndEraseCounters(ctx), "freeze and erase counters")
		st.Want{"BC:0": "energy.active.import 0 Wh", "FBC:0": "energy.active.import.frozen 123456000 Wh"}.Read(t, m)
		rig.State.Set("counter.2", 9)
		rig.Did(t, m.FreezeCounters(ctx), "freeze counters")
		rig.Did(t, m.EraseCounter(ctx, 2), "erase counter 2")
		rig.Did(t, m.EraseMinMax(ctx), "erase min/max")
		rig.Did(t, m.EraseMaxDemands(ctx), "erase max demands")
		st.Want{"BC:35329": "counter.2 0", "AI:46083": "current.l1.max 100 A", "AI:28": "current.l1.demand.max 0 A"}.Read(t, m)
		frozen := st.Must(m.Read(ctx, "counter.2.frozen"))(t)[0]
		if frozen.Value != 9 || frozen.Stamp != meters.ValidStamp || !frozen.Time.Round(time.Second).Equal(noon) {
			t.Errorf("the frozen counter is %v at %v (%v), want 9 at noon", frozen, frozen.Time, frozen.Stamp)
		}

		rig.Did(t, m.Restart(ctx), "restart")
		rig.State.Set("diagnostic.ram", 1)
		st.Equal(t, st.Must(m.ReadDiagnostics(ctx))(t), []meters.Quantity{"diagnostic.ram", "diagnostic.reset"})
		rig.Did(t, m.ClearDiagnostics(ctx), "clear diagnostic.ram", "clear diagnostic.reset")
		rig.Did(t, m.ClearDiagnostics(ctx))
	})
}

func TestAControlDoesNotDependOnTheSetup(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		m, rig := mo.simulate(t, sim.Setup{})
		rig.SetRegister(0, 77) // no wiring mode
		if _, err := m.Read(t.Context()); err == nil {
			t.Error("the setup passed")
		}
		rig.Did(t, m.SetRelay(t.Context(), 1, true), "relay 1 on")
	})
}
