package satecdnp3_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/em920"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/satecsim"
	st "github.com/gridpoll/gridpoll/meters/internal/testkit/satectest"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// watch runs Events until the test ends. Its result waits for some polls, and
// returns the events since its last call. Of the reports, it keeps AI:0's.
func watch(t *testing.T, m meters.EventSource) (next func() []string) {
	var mu sync.Mutex
	var events []string
	go func() {
		_ = m.Events(t.Context(), func(e meters.Event) error {
			mu.Lock()
			defer mu.Unlock()
			switch e.Kind {
			case meters.Change:
				events = append(events, st.Rounded(e.Reading))
			case meters.Report:
				if e.Reading.Address == "AI:0" {
					events = append(events, fmt.Sprintf("report %.3g V", e.Reading.Value))
				}
			default:
				events = append(events, e.Kind.String())
			}
			return nil
		})
	}()
	return func() []string {
		time.Sleep(10*time.Second + time.Second/2)
		synctest.Wait()
		mu.Lock()
		defer mu.Unlock()
		since := events
		events = nil
		return since
	}
}

func TestEventIndexes(t *testing.T) {
	// Setpoint 0 is empty, 1 watches AI:23, and 2, the first of the binary ones, BI:34305.
	slots := st.Raw{"AO:45": 2, "AO:46": 1, "AO:47": 0, "AO:77": 2, "AO:78": 1, "AO:79": 0, "AO:44": 0, "AO:76": 0}
	for i := 896; i <= 1087; i++ {
		slots[fmt.Sprint("AO:", i)] = 0
	}
	later := slots.With(st.Raw{"AO:900": 23, "AO:901": 5, "AO:903": 34305, "AO:904": 6})
	remapped := []string{"frequency 50.01 Hz", "input.2 1", "NaN (invalid)"}
	for name, c := range map[string]struct {
		model model
		raw   st.Raw
		want  []string
	}{
		"pm296":          {models[0], slots.With(st.Raw{"AO:899": 23, "AO:901": 5, "AO:902": 34305, "AO:904": 6}), remapped},
		"em920 remapped": {models[1], later.With(st.Raw{"AO:74": 1}), remapped},
		"sa300 remapped": {models[2], later.With(st.Raw{"AO:74": 1}), remapped},
		"em920 by point": {models[1], later.With(st.Raw{"AO:74": 0}), []string{"voltage.l2n 500.1 V", "relay.1 1", "AI:500 NaN (unsupported)"}},
		"em920 untold":   {models[1], later, []string{"NaN (invalid)", "NaN (invalid)", "NaN (invalid)"}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				o := c.model.literal.With(c.raw).Outstation(dnp3sim.Config{})
				next := watch(t, st.Must(c.model.open(st.Connect(t, o, dnp3.Config{}).Client))(t))
				st.Equal(t, next(), []string{"restart"})
				o.AddEvent(dnp3sim.Event{Class: 1, Group: 32, Variation: 2, Object: dnp3app.Object{Index: 1, Flags: 1, Value: 5001}})
				o.AddEvent(dnp3sim.Event{Class: 2, Group: 2, Variation: 1, Object: dnp3app.Object{Index: 0, Flags: 1, Value: 1}})
				o.AddEvent(dnp3sim.Event{Class: 3, Group: 32, Variation: 1, Object: dnp3app.Object{Index: 500, Flags: 1}})
				st.Equal(t, next(), c.want)
				st.Equal(t, o.Waiting(), 0)
			})
		})
	}
}

func TestEventsThroughTrouble(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		m, rig := mo.simulate(t, sim.Setup{})
		rig.SetRegister(map[string]uint16{"pm296": 41, "em920": 73, "sa300": 73}[mo.name], 1) // g32v3
		next := watch(t, m)
		st.Equal(t, next(), []string{"restart", "report 230 V"})

		rig.State.Set("voltage.l1n", 240.5)
		rig.State.Set("input.3", 1)
		st.Equal(t, next(), []string{"voltage.l1n 240.5 V", "input.3 1"})

		rig.Server.HangUp()
		rig.State.Set("voltage.l1n", 241)
		st.Equal(t, next(), []string{"voltage.l1n 241 V", "report 241 V"})

		for i := range 100 {
			rig.State.Set("frequency", 40+float64(i)/10)
		}
		got := next()
		st.Equal(t, []string{got[0], got[len(got)-2], got[len(got)-1]}, []string{"loss", "frequency 49.9 Hz", "report 241 V"})

		rig.State.SetSetup(sim.Setup{PTRatio: 2})
		rig.Restart()
		rig.State.Set("voltage.l1n", 250)
		st.Equal(t, next(), []string{"restart", "voltage.l1n 250 V", "report 250 V"})

		// The meter has an event in volts when it goes over to tenths.
		rig.State.Set("voltage.l1n", 260)
		rig.State.Set("input.3", 0)
		rig.SetRegister(1, 10)
		rig.Server.HangUp()
		st.Equal(t, next(), []string{"voltage.l1n 26 V (invalid)", "input.3 0", map[bool]string{true: "report 260 V", false: "report 144 V"}[mo.name == "pm296"]})
	})
}

func TestThresholdsAndCounters(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		m, rig := mo.simulate(t, sim.Setup{})
		options := st.Must(m.ReadDNPSetup(t.Context()))(t)
		options.Slots, options.Scaling = satec.EventSlots{Analog: 1, Counter: 1}, false
		if err := errors.Join(m.WriteDNPSetup(t.Context(), options), m.WriteEventSetup(t.Context(), []satec.EventSetpoint{
			{Point: "frequency", Enabled: true, Class: 2, Trigger: satec.OnUnder, Threshold: 49.5},
			{Point: "counter.3", Enabled: true, Class: 3, Threshold: 10},
		})); err != nil {
			t.Fatal(err)
		}
		next := watch(t, m)
		next()
		for _, hertz := range []float64{49.6, 49.4, 49.3, 49.52, 49.6} {
			rig.State.Set("frequency", hertz)
		}
		for _, count := range []float64{10, 11, 40000} {
			rig.State.Set("counter.3", count)
		}
		st.Equal(t, next(), []string{"frequency 49.4 Hz", "frequency 49.6 Hz", "counter.3 11", "counter.3 32767 (over-range)"})
	})
}

func TestHandlerMayCallTheMeterAndRefuse(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		m, rig := mo.simulate(t, sim.Setup{})
		rig.State.Set("input.1", 1)
		full := errors.New("the disk is full")
		err := m.Events(t.Context(), func(e meters.Event) error {
			switch e.Reading.Quantity {
			case "input.1":
				if e.Kind == meters.Change && e.Reading.Stamp == meters.ValidStamp {
					return m.SetRelay(t.Context(), 4, true)
				}
			case "relay.4":
				return full
			}
			return nil
		})
		if !errors.Is(err, full) || rig.Outstation.Waiting() == 0 {
			t.Errorf("Events = %v with %d events left in the meter", err, rig.Outstation.Waiting())
		}
		rig.Did(t, nil, "relay 4 on")
		if got := watch(t, m)(); !slices.Contains(got, "relay.4 1") || slices.Contains(got, "input.1 1") {
			t.Errorf("the next stream has %q, want only the refused change", got)
		}
	})
}

func TestReportInterval(t *testing.T) {
	for interval, want := range map[time.Duration]int{-1: 0, 0: 1, 4 * time.Second: 3} {
		synctest.Test(t, func(t *testing.T) {
			rig := st.Simulate(t, satecsim.EM920, sim.Setup{})
			m := st.Must(em920.New(rig.Client, em920.Config{ReportInterval: interval}))(t)
			st.Equal(t, watch(t, m)()[1:], slices.Repeat([]string{"report 230 V"}, want))

			ctx, cancel := context.WithCancel(t.Context())
			cancel()
			st.Equal(t, errors.Is(m.Events(ctx, nil), context.Canceled), true)
		})
	}
}

func TestAnotherMasterRedirectsASlot(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		m, rig := mo.simulate(t, sim.Setup{})
		point := uint16(896)
		if mo.name != "pm296" {
			point++
			rig.SetRegister(74, 1) // events are numbered by setpoint
		}
		rig.SetRegister(map[string]uint16{"pm296": 41, "em920": 73, "sa300": 73}[mo.name], 1) // g32v3
		rig.SetRegister(896+3*3+2, 1)                                                         // AI:3's own setpoint is off
		next := watch(t, m)
		next()
		rig.SetRegister(point, 3)
		rig.State.Set("current.l1", 12)
		got := next()
		for _, event := range got {
			if strings.HasPrefix(event, "voltage") || event == "current.l1 100 A" {
				t.Errorf("got %q", got)
			}
		}
		st.Equal(t, slices.Contains(got, "current.l1 12 A (invalid)"), true)
		rig.State.Set("current.l1", 13)
		st.Equal(t, slices.Contains(next(), "current.l1 13 A"), true)
	})
}

func TestAnotherMasterChangesWhatScalesAnEvent(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		m, rig := mo.simulate(t, sim.Setup{})
		rig.SetRegister(map[string]uint16{"pm296": 41, "em920": 73, "sa300": 73}[mo.name], 1) // g32v3
		next := watch(t, m)
		next()
		rig.SetRegister(1, 20) // whole volts from here on
		rig.State.Set("voltage.l1n", 240)
		got := next()
		if !slices.Contains(got, "voltage.l1n 240 V (invalid)") || slices.Contains(got, "voltage.l1n 24 V") {
			t.Errorf("got %q", got)
		}
	})
}
