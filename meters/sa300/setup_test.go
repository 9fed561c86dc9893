package sa300_test

import (
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/satecsim"
	st "github.com/gridpoll/gridpoll/meters/internal/testkit/satectest"
	"github.com/gridpoll/gridpoll/meters/sa300"
	"github.com/gridpoll/gridpoll/meters/satec"
)

func simulate(t *testing.T) (*sa300.Meter, *st.Rig) {
	rig := st.Simulate(t, satecsim.SA300, sim.Setup{})
	return st.Must(sa300.New(rig.Client, sa300.Config{}))(t), rig
}

func TestBasicSetup(t *testing.T) {
	m, rig := simulate(t)
	s := st.Must(m.ReadBasicSetup(t.Context()))(t)
	s.Wiring, s.NominalDCVoltage, s.NominalFrequency, s.ReversePhaseOrder = satec.Wiring3BLL3, 48, 60, true
	s.PT.Ratio, s.V4PT = 6500, sa300.PT{Ratio: 2.5, Secondary: 690}
	s.CT.Secondary, s.I4CT.Primary, s.IxCT.LoadCurrent, s.I4xCT = 1, 10000, 7, sa300.CT{Primary: 8, Secondary: 1, LoadCurrent: 9}
	rig.Did(t, m.WriteBasicSetup(t.Context(), s),
		st.Writes(0, 9, 16, 48, 17, 60, 18, 1, 1, 65000, 3, 25, 4, 690, 6, 1, 7, 10000, 26, 7, 11, 8, 12, 1, 27, 9)...)
	st.Equal(t, st.Must(m.ReadBasicSetup(t.Context()))(t), s)
	s.IxCT.Secondary = 2
	rig.Rejected(t, m.WriteBasicSetup(t.Context(), s), "IxCT.Secondary: 2 is not one of 1, 5")
}

func TestDemandSetup(t *testing.T) {
	m, rig := simulate(t)
	s := st.Must(m.ReadDemandSetup(t.Context()))(t)
	s.SyncInput = 48
	rig.Did(t, m.WriteDemandSetup(t.Context(), s), st.Writes(34, 48)...)
	s.PowerPeriod = 3 * time.Minute // which the EM920 takes
	rig.Rejected(t, m.WriteDemandSetup(t.Context(), s), "PowerPeriod")
}

func TestOptionsSetup(t *testing.T) {
	m, rig := simulate(t)
	s := sa300.OptionsSetup{NonActivePower: true, EnergyRoll: 1e7, LEDPulse: 5.4, LowDCThreshold: 87.5}
	rig.Did(t, m.WriteOptionsSetup(t.Context(), s), st.Writes(48, 1, 49, 0, 56, 540, 57, 875)...)
	st.Equal(t, st.Must(m.ReadOptionsSetup(t.Context()))(t), s)
}

func TestPortSetup(t *testing.T) {
	m, rig := simulate(t)
	s := sa300.PortSetup{
		Link:      satec.Link{Protocol: satec.ModbusASCII, Interface: satec.Modem, Address: 247, Baud: 300, Framing: satec.Framing8E1},
		SendDelay: 20 * time.Millisecond, CharacterTimeout: 30 * time.Millisecond,
	}
	rig.Did(t, m.WritePortSetup(t.Context(), 5, s), st.Writes(183, 20, 184, 30, 176, 1, 177, 4, 178, 247, 179, 1, 180, 2)...)
	st.Equal(t, st.Must(m.ReadPortSetup(t.Context(), 5))(t), s)

	s = st.Must(m.ReadPortSetup(t.Context(), 1))(t)
	s.UseRTS = true
	rig.Did(t, m.WritePortSetup(t.Context(), 1, s), st.Writes(118, 1)...)
	rig.Rejected(t, m.WritePortSetup(t.Context(), 2, s), "UseRTS")
}
