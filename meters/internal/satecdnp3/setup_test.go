package satecdnp3_test

import (
	"context"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/satecdnp3"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/satecsim"
	st "github.com/gridpoll/gridpoll/meters/internal/testkit/satectest"
	"github.com/gridpoll/gridpoll/meters/pm296"
	"github.com/gridpoll/gridpoll/meters/satec"
)

func TestDNPSetup(t *testing.T) {
	later := st.Writes(64, 1, 66, 1, 67, 2, 69, 1, 70, 0, 73, 3, 76, 0, 78, 0, 77, 60, 79, 4, 80, 30, 81, 500, 85, 40000)
	want := map[string][]string{
		"pm296": st.Writes(32, 1, 34, 1, 35, 2, 37, 1, 38, 0, 41, 3, 44, 1, 46, 0, 45, 60, 47, 4, 48, 30, 49, 500, 53, 40000),
		"em920": later, "sa300": later,
	}
	eachModel(t, func(t *testing.T, mo model) {
		m, rig := mo.simulate(t, sim.Setup{})
		s := st.Must(m.ReadDNPSetup(t.Context()))(t)
		st.Equal(t, []int{s.CounterVariation, s.FrozenVariation, s.AnalogVariation, s.AnalogEventVariation}, []int{6, 10, 4, 2})
		s.BinaryVariation, s.CounterVariation, s.FrozenVariation, s.CounterEventVariation = 2, 5, 5, 5
		s.AnalogVariation, s.AnalogEventVariation, s.Scaling, s.Slots = 1, 4, !s.Scaling, satec.EventSlots{Analog: 60, Counter: 4}
		s.SelectTimeout, s.FragmentInterval, s.TimeSyncPeriod = 30*time.Second, 500*time.Millisecond, 40000*time.Second
		rig.Did(t, m.WriteDNPSetup(t.Context(), s), want[mo.name]...)
		st.Equal(t, st.Must(m.ReadDNPSetup(t.Context()))(t), s)

		s.RemapEvents, s.CounterScale, s.VoltageScale, s.CurrentScale = true, 100, 60, 2
		if err := m.WriteDNPSetup(t.Context(), s); mo.name == "pm296" {
			rig.Rejected(t, err, "RemapEvents: the meter has no such setting")
		} else {
			rig.Did(t, err, st.Writes(74, 1, 75, 2, 86, 60, 87, 20)...)
		}
		s.Slots.Binary = 1
		rig.Rejected(t, m.WriteDNPSetup(t.Context(), s), "the sum is at most 64")
	})
}

func TestOnlyAPM296LosesItsSetpointsToAnyDNPOption(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		m, rig := mo.simulate(t, sim.Setup{})
		s := st.Must(m.ReadDNPSetup(t.Context()))(t)
		s.SelectTimeout = 5 * time.Second
		rig.Did(t, m.WriteDNPSetup(t.Context(), s), st.Writes(map[string]int{"pm296": 48, "em920": 80, "sa300": 80}[mo.name], 5)...)
		want := satec.EventSetpoint{Point: "AI:3", Enabled: mo.name != "pm296", Class: 1}
		st.Equal(t, st.Must(m.ReadEventSetup(t.Context()))(t)[3], want)
	})
}

func TestEventSetup(t *testing.T) {
	later := st.Writes(896, -5, 897, 37888, 898, 0x245, 901, 0)
	want := map[string][]string{"pm296": st.Writes(896, 37888, 897, -5, 898, 0x345, 901, 1), "em920": later, "sa300": later}
	eachModel(t, func(t *testing.T, mo model) {
		m, rig := mo.simulate(t, sim.Setup{PTRatio: 100})
		setpoints := st.Must(m.ReadEventSetup(t.Context()))(t)
		st.Equal(t, setpoints[24], satec.EventSetpoint{Point: "BI:0", Enabled: true, Class: 1})
		setpoints[0] = satec.EventSetpoint{Point: "AI:37888", Enabled: true, Class: 3, Trigger: satec.OnUnder, Threshold: -5000}
		setpoints[1] = satec.EventSetpoint{}
		rig.Did(t, m.WriteEventSetup(t.Context(), setpoints), want[mo.name]...)
		st.Equal(t, st.Must(m.ReadEventSetup(t.Context()))(t)[0], setpoints[0])

		for text, bad := range map[string]satec.EventSetpoint{
			`no point "current.l9"`: {Point: "current.l9", Class: 1},
			"is a FBC point":        {Point: "FBC:0", Class: 1},
			"class 0":               {Point: "frequency"},
			"trigger 3":             {Point: "frequency", Class: 1, Trigger: 3},
			"threshold 0.001":       {Point: "frequency", Class: 1, Threshold: 0.001},
			"threshold -1000":       {Point: "power.active.l1", Class: 1, Threshold: -1000},
			"BI point":              {Point: "input.1", Class: 1, Trigger: satec.OnOver},
		} {
			rig.Rejected(t, m.WriteEventSetup(t.Context(), []satec.EventSetpoint{bad}), text)
		}
	})
}

func TestClass0Setup(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		m, rig := mo.simulate(t, sim.Setup{})
		ranges := st.Must(m.ReadClass0Setup(t.Context()))(t)
		st.Equal(t, ranges[0], satec.Class0Range{Variation: dnp3.AnalogInput.Static(4), Count: 32})
		ranges[31] = satec.Class0Range{Variation: dnp3.BinaryOutput.Static(2), First: 80, Count: 2}
		rig.Did(t, m.WriteClass0Setup(t.Context(), ranges), st.Writes(1245, 0x0A02, 1246, 80, 1247, 2)...)
		for text, bad := range map[string]satec.Class0Range{
			"cannot hold g30v5": {Variation: dnp3.AnalogInput.Static(5), Count: 1},
			"not -1":            {Variation: dnp3.AnalogInput.Static(1), Count: -1},
			"from 65535":        {Variation: dnp3.AnalogInput.Static(1), First: 65535, Count: 2},
		} {
			rig.Rejected(t, m.WriteClass0Setup(t.Context(), []satec.Class0Range{bad}), text)
		}
	})
}

func TestWriteThatStopsHalfway(t *testing.T) {
	var written []uint16
	raw := models[0].literal.With(st.Raw{"AO:3": 15, "AO:4": 900, "AO:8": 1, "AO:9": 10})
	o := raw.Outstation(dnp3sim.Config{Control: func(c dnp3sim.Command) uint8 {
		if c.Index != 3 {
			return dnp3sim.StatusNotSupported
		}
		written = append(written, c.Index)
		return dnp3sim.StatusSuccess
	}})
	m := st.Must(pm296.New(st.Connect(t, o, dnp3.Config{}).Client, pm296.Config{}))(t)
	err := m.WriteDemandSetup(t.Context(), pm296.DemandSetup{Periods: 2, ThermalConstant: time.Minute})
	checkOutcome(t, err, gridpoll.ErrOutcomeUnknown)
	if !strings.Contains(err.Error(), "after 1 of 2 messages") || len(written) != 1 {
		t.Errorf("error = %v after writing %v, want it to tell of the first message", err, written)
	}
}

func TestReadsDuringWritesAreScaledRightly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rig := st.Simulate(t, satecsim.PM296, sim.Setup{})
		m := st.Must(pm296.New(rig.Client, pm296.Config{}))(t)
		writing, stop := context.WithCancel(t.Context())
		var readers sync.WaitGroup
		for _, name := range []meters.Quantity{"AI:0", "AI:37120", "AI:35840"} {
			readers.Go(func() {
				for writing.Err() == nil {
					if r, err := m.Read(t.Context(), name); err == nil && r[0].Value != 230 {
						t.Errorf("read %v, want 230 V", r[0])
					}
				}
			})
		}
		// The PT ratio changes in the third of six messages.
		group := satecdnp3.Struct("test setup", func(s *[18]int) (fields []setting.Field) {
			for i, register := range []int{833, 835, 837, 839, 841, 843, 1, 845, 847, 849, 851, 853, 855, 857, 859, 861, 863, 12} {
				fields = append(fields, setting.Bind(register, "", &s[i], setting.Between(0, 99)))
			}
			return fields
		})
		for _, value := range []int{20, 10, 20, 10} {
			if err := group.Write(t.Context(), m.Meter.(*satecdnp3.Meter), [18]int(slices.Repeat([]int{value}, 18))); err != nil {
				t.Error(err)
			}
		}
		stop()
		readers.Wait()
	})
}
