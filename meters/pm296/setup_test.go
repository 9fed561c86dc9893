package pm296_test

import (
	"errors"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/satecsim"
	st "github.com/gridpoll/gridpoll/meters/internal/testkit/satectest"
	"github.com/gridpoll/gridpoll/meters/pm296"
	"github.com/gridpoll/gridpoll/meters/satec"
)

func simulate(t *testing.T) (*pm296.Meter, *st.Rig) {
	rig := st.Simulate(t, satecsim.PM296, sim.Setup{})
	return st.Must(pm296.New(rig.Client, pm296.Config{}))(t), rig
}

func TestBasicSetup(t *testing.T) {
	m, rig := simulate(t)
	s := pm296.BasicSetup{
		Wiring: satec.Wiring3DIR2, PTRatio: 6500, CTPrimary: 10000, AuxCTPrimary: 5, AveragingSize: 32, NominalFrequency: 60,
		LoadCurrent: 90, DCOffset: 1, DCFullScale: 20, PreEventCycles: 8, WaveformCycles: 2560,
	}
	// The simulator takes three registers a message.
	rig.Did(t, m.WriteBasicSetup(t.Context(), s),
		st.Writes(0, 2, 1, 65000, 2, 10000, 5, 32, 6, 0, 7, 5, 10, 8, 11, 60, 12, 90, 14, 1, 15, 20, 16, 2560)...)
	st.Equal(t, st.Must(m.ReadBasicSetup(t.Context()))(t), s)
	if err := m.EraseEnergy(t.Context()); !errors.Is(err, gridpoll.ErrRefused) {
		t.Errorf("with resets disabled, EraseEnergy = %v, want ErrRefused", err)
	}
	s.AveragingSize = 12
	rig.Rejected(t, m.WriteBasicSetup(t.Context(), s), "AveragingSize: 12 is not one of 8, 16, 32")
}

func TestDemandSetup(t *testing.T) {
	m, rig := simulate(t)
	s := pm296.DemandSetup{Periods: 15, VoltAmperePeriod: 30 * time.Minute, ThermalConstant: time.Hour}
	rig.Did(t, m.WriteDemandSetup(t.Context(), s), st.Writes(3, 255, 4, 1800, 8, 15, 9, 36000)...)
	st.Equal(t, st.Must(m.ReadDemandSetup(t.Context()))(t), s)
}

func TestOptionsSetup(t *testing.T) {
	m, rig := simulate(t)
	s := st.Must(m.ReadOptionsSetup(t.Context()))(t)
	s.NonActivePower, s.EnergyRoll, s.PhaseEnergy, s.AnalogOutputs, s.Expander = true, 1e8, true, pm296.OutputPlusMinus1mA, pm296.Output0To1mA
	rig.Did(t, m.WriteOptionsSetup(t.Context(), s), st.Writes(92, 1, 93, 1, 94, 1, 95, 4, 96, 3)...)
	s.Battery = false
	rig.Rejected(t, m.WriteOptionsSetup(t.Context(), s), "Battery: it cannot be changed")
}

func TestPortSetup(t *testing.T) {
	m, rig := simulate(t)
	s := st.Must(m.ReadPortSetup(t.Context(), 1))(t)
	s.Handshake, s.RTS, s.Link.Interface, s.Link.Address, s.Link.Baud = pm296.HandshakeCTS, pm296.RTSAlways, satec.RS232, 255, 110
	rig.Did(t, m.WritePortSetup(t.Context(), 1, s), st.Writes(69, 2, 70, 1, 65, 0, 66, 255, 67, 0)...)
	rig.Rejected(t, m.WritePortSetup(t.Context(), 2, s), "Handshake")
	rig.Rejected(t, m.WritePortSetup(t.Context(), 2, pm296.PortSetup{Link: s.Link}), "rs232 is not one of rs422, rs485")

	link := satec.Link{Protocol: satec.ASCII, Interface: satec.RS485, Address: 9, Baud: 19200, Framing: satec.Framing8E1}
	rig.Rejected(t, m.WritePortSetup(t.Context(), 2, pm296.PortSetup{Link: link}), "must change together")
	link.Address = 1
	rig.Did(t, m.WritePortSetup(t.Context(), 2, pm296.PortSetup{Link: link}), st.Writes(80, 0, 83, 7, 84, 2)...)
}

func TestAnalogOutputs(t *testing.T) {
	m, rig := simulate(t)
	outputs := []pm296.AnalogOutput{
		{Quantity: "power.active.total", ZeroScale: -50_000, FullScale: 150_000},
		{Quantity: "voltage.l23", ZeroScale: 360.5, FullScale: 440},
	}
	rig.Did(t, m.WriteAnalogOutputSetup(t.Context(), outputs), st.Writes(192, 5120, 193, -50000, 194, 150000, 195, 4359, 196, 3605, 197, 4400)...)
	st.Equal(t, st.Must(m.ReadAnalogOutputSetup(t.Context()))(t), outputs)
	rig.Did(t, m.WriteAnalogOutputSetup(t.Context(), []pm296.AnalogOutput{{}}), st.Writes(192, 0)...)
	rig.Rejected(t, m.WriteAnalogOutputSetup(t.Context(), make([]pm296.AnalogOutput, 3)), "3 entries, but the meter has 2")

	rig.SetRegister(256, 1234)
	channels := st.Must(m.ReadExpanderSetup(t.Context()))(t)
	st.Equal(t, channels[0].Quantity, "ID:1234")
	channels[15] = pm296.AnalogOutput{Quantity: "frequency.cycle", ZeroScale: 45, FullScale: 65}
	rig.Did(t, m.WriteExpanderSetup(t.Context(), channels), st.Writes(301, 4098, 302, 4500, 303, 6500)...)
	channels[1] = pm296.AnalogOutput{Quantity: "current.l1", FullScale: 400.01}
	rig.Rejected(t, m.WriteExpanderSetup(t.Context(), channels), "[1]: the full scale 400.01 is not from 0 to 400")
	channels[1].Quantity = "energy.active.import"
	rig.Rejected(t, m.WriteExpanderSetup(t.Context(), channels), "cannot show")
}

func TestInputsAndPulses(t *testing.T) {
	m, rig := simulate(t)
	inputs := pm296.InputSetup{Pulse: pm296.Inputs{0: true, 11: true}, DemandSync: pm296.Inputs{1: true}, TimeSync: pm296.Inputs{2: true}}
	rig.Did(t, m.WriteInputSetup(t.Context(), inputs), st.Writes(131, 0x801, 133, 2, 134, 4)...)
	st.Equal(t, st.Must(m.ReadInputSetup(t.Context()))(t), inputs)

	relays := st.Must(m.ReadPulsingSetup(t.Context()))(t)
	relays[5] = pm296.PulsingRelay{Source: pm296.PulseApparent, PerPulse: 10_000}
	rig.Did(t, m.WritePulsingSetup(t.Context(), relays), st.Writes(778, 7, 779, 10)...)
	if err := m.SetRelay(t.Context(), 6, true); !errors.Is(err, gridpoll.ErrRefused) {
		t.Errorf("SetRelay of a pulsing relay = %v, want ErrRefused", err)
	}
	relays[5].Source = pm296.PulseDemandInterval
	rig.Rejected(t, m.WritePulsingSetup(t.Context(), relays), "PerPulse of 0")

	counters := st.Must(m.ReadCounterSetup(t.Context()))(t)
	counters[15] = pm296.PulseCounter{Input: 12, PerPulse: 9999}
	rig.Did(t, m.WriteCounterSetup(t.Context(), counters), st.Writes(862, 12, 863, 9999)...)
	rig.Did(t, m.WriteCounterSetup(t.Context(), nil))
}
