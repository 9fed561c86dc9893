package satecdnp3_test

import (
	"errors"
	"math"
	"slices"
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
	"github.com/gridpoll/gridpoll/meters/satec"
)

var installations = []sim.Setup{
	{}, {Wiring: sim.WyeLineLine}, {Wiring: sim.Delta, PTRatio: 120, CTPrimary: 1000}, {PTRatio: 4000, CTPrimary: 50},
}

// step is the coarsest resolution that any model has for a reading.
func step(r meters.Reading, setup sim.Setup) float64 {
	switch r.Unit {
	case meters.Watt, meters.Var, meters.VoltAmpere:
		if setup.PTRatio > 1 {
			return 1000
		}
		return 1
	case meters.WattHour, meters.VarHour, meters.VoltAmpereHour:
		return 1000
	case meters.Volt, meters.Percent:
		return 1
	}
	if strings.HasPrefix(string(r.Quantity), "kfactor") {
		return 0.1
	}
	return 0.01
}

func TestEveryPointFollowsTheSimulator(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		for _, setup := range installations {
			m, rig := mo.simulate(t, setup)
			var addresses []meters.Quantity
			points, all := st.Must(m.Points(t.Context()))(t), mo.points().AllPoints()
			for _, p := range points {
				if addresses = append(addresses, meters.Quantity(p.Address)); !slices.Contains(all, p) {
					t.Errorf("AllPoints lacks %v", p)
				}
			}
			for i, r := range st.Must(m.Read(t.Context(), addresses...))(t) {
				if r.Quality == meters.NotApplicable && setup.Wiring == sim.Delta && math.IsNaN(r.Value) {
					continue
				}
				want := rig.State.Value(r.Quantity)
				if r.Point != points[i] || r.Quality != meters.Good || !(math.Abs(r.Value-want) <= step(r, setup)/2+1e-9) {
					t.Errorf("%+v: %s is %v, want %v", setup, r.Address, r, want)
				}
			}
		}
	})
}

func TestClass0InEveryVariation(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		for _, setup := range installations {
			m, rig := mo.simulate(t, setup)
			rig.State.SetLoad(sim.Load{Current: -20, PowerFactor: -0.8})
			options := st.Must(m.ReadDNPSetup(t.Context()))(t)
			for i := range 8 {
				options.Scaling = i >= 4
				variation := dnp3.AnalogInput.Static(uint8(i%4 + 1))
				err := errors.Join(m.WriteDNPSetup(t.Context(), options),
					m.WriteClass0Setup(t.Context(), []satec.Class0Range{{Variation: variation, Count: 43}, {}, {}, {}}))
				readings := st.Must(m.ReadClass0(t.Context()))(t)
				if err != nil || len(readings) != 43 {
					t.Fatalf("%d readings, error %v", len(readings), err)
				}
				for _, r := range readings {
					want := rig.State.Value(r.Quantity)
					clipped := r.Quality == meters.OverRange && i%2 == 1 && !options.Scaling && math.Abs(r.Value) < math.Abs(want)
					near := r.Quality == meters.Good && math.Abs(r.Value-want) <= 2*step(r, setup)+0.005*math.Abs(want)+0.06
					if !near && !clipped && r.Quality != meters.NotApplicable {
						t.Errorf("%+v, %v, scaling %v: %v, want %v", setup, variation, options.Scaling, r, want)
					}
				}
			}
		}
	})
}

var steadyPoll = []meters.Quantity{
	meters.VoltageL1N, meters.VoltageL2N, meters.VoltageL3N, meters.CurrentL1, meters.CurrentL2, meters.CurrentL3,
	meters.PowerActiveTotal, meters.PowerReactiveTotal, meters.PowerApparentTotal, meters.PowerFactorTotal,
	meters.Frequency, meters.EnergyActiveImport, meters.EnergyActiveExport,
}

func TestSteadyPollIsOneShortRequest(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		m, rig := mo.simulate(t, sim.Setup{})
		st.Must(m.Read(t.Context(), steadyPoll...))(t)
		requests := rig.Outstation.Requests()
		received, sent := rig.Server.Traffic()
		st.Must(m.Read(t.Context(), steadyPoll...))(t)
		nowReceived, nowSent := rig.Server.Traffic()
		st.Equal(t, rig.Outstation.Requests()-requests, 1)
		st.Equal(t, nowReceived-received+nowSent-sent, 144) // 128 without the flags
		st.Equal(t, rig.State.Controls(), nil)
	})
}

func TestNewRatiosAreUsed(t *testing.T) {
	const direct, viaPT = "voltage.l1n 230 V", "voltage.l1n 7968 V"
	eachModel(t, func(t *testing.T, mo model) {
		for name, announce := range map[string]func(*st.Rig){
			"restart":            func(rig *st.Rig) { rig.Restart() },
			"new connection":     func(rig *st.Rig) { rig.SetRegister(1, 1200); rig.Server.HangUp() },
			"configuration flag": func(rig *st.Rig) { rig.SetRegister(1, 1200); rig.State.Set("diagnostic.config.reset", 1) },
			"interval":           func(rig *st.Rig) { rig.SetRegister(1, 1200); time.Sleep(time.Minute) },
		} {
			t.Log(name)
			m, rig := mo.simulate(t, sim.Setup{})
			st.Want{"voltage.l1n": direct}.Read(t, m)
			rig.State.SetSetup(sim.Setup{PTRatio: 120})
			announce(rig)
			st.Want{"voltage.l1n": viaPT}.Read(t, m)
		}
	})
}

func TestUnusableSetupIsRefused(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		noRatio := mo.literal.With(nil)
		delete(noRatio, "AO:1")
		for text, raw := range map[string]st.Raw{
			"wiring mode is 7":     mo.literal.With(st.Raw{"AO:0": 7}),
			"wiring mode is 257":   mo.literal.With(st.Raw{"AO:0": 257}),
			"PT ratio is 0 tenths": mo.literal.With(st.Raw{"AO:1": 0}),
			"did not send AO:1":    noRatio,
		} {
			_, err := st.Must(mo.open(raw.Client(t)))(t).Read(t.Context())
			if !errors.Is(err, gridpoll.ErrBadReply) || !strings.Contains(err.Error(), text) {
				t.Errorf("error = %v, want ErrBadReply with %q", err, text)
			}
		}
	})
}

func TestSparseUnit(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		m := st.Must(mo.open(mo.literal.With(st.Raw{"AI:0": 2301, "AI:2": 2303, "AI:3": -1}).Client(t)))(t)
		st.Want{
			"AI:0": "voltage.l1n 230.1 V", "AI:1": "voltage.l2n NaN V (missing)", "AI:2": "voltage.l3n 230.3 V",
			"AI:3": "current.l1 -0.01 A (invalid)", "AI:99": "AI:99 NaN (unsupported)",
		}.Read(t, m)
		// Whether 16-bit values are scaled is unknown.
		st.Want{"AI:0": "voltage.l1n NaN V (invalid)"}.Among(t, st.Must(m.ReadClass0(t.Context()))(t))
		if _, err := m.ReadDiagnostics(t.Context()); !errors.Is(err, gridpoll.ErrBadReply) {
			t.Errorf("ReadDiagnostics = %v, want ErrBadReply", err)
		}
	})
}

func TestFrozenCountersOnlyAllAtOnce(t *testing.T) {
	want := map[string]string{"pm296": "1234000", "em920": "1234000", "sa300": "12340000"}
	eachModel(t, func(t *testing.T, mo model) {
		raw := mo.literal.With(st.Raw{"AO:75": 1, "BC:0": 0, "FBC:0": 1234})
		o := raw.Outstation(dnp3sim.Config{Check: func(_ dnp3app.Function, h dnp3app.Header) uint16 {
			if h.Group == 21 && (h.Variation != 0 || h.Qualifier != dnp3app.AllPoints) {
				return dnp3app.IINUnknownObject
			}
			return 0
		}})
		m := st.Must(mo.open(st.Connect(t, o, dnp3.Config{}).Client))(t)
		for range 2 {
			st.Want{
				"BC:0": "energy.active.import 0 Wh", "FBC:0": "energy.active.import.frozen " + want[mo.name] + " Wh",
				"FBC:3": "energy.apparent.total.frozen NaN VAh (missing)",
			}.Read(t, m)
		}
	})
}

func TestClosedMeter(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		m, _ := mo.simulate(t, sim.Setup{})
		time.AfterFunc(time.Minute, func() { _ = m.Close() })
		eventsErr := m.Events(t.Context(), func(meters.Event) error { return nil })
		_, readErr := m.Read(t.Context())
		for _, err := range []error{eventsErr, readErr, m.EraseEnergy(t.Context())} {
			if !errors.Is(err, gridpoll.ErrClosed) {
				t.Errorf("error = %v, want ErrClosed", err)
			}
		}
	})
}
