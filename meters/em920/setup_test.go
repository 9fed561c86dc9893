package em920_test

import (
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/meters/em920"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/satecsim"
	st "github.com/gridpoll/gridpoll/meters/internal/testkit/satectest"
	"github.com/gridpoll/gridpoll/meters/satec"
)

func simulate(t *testing.T) (*em920.Meter, *st.Rig) {
	rig := st.Simulate(t, satecsim.EM920, sim.Setup{})
	return st.Must(em920.New(rig.Client, em920.Config{}))(t), rig
}

func TestBasicSetup(t *testing.T) {
	m, rig := simulate(t)
	st.Want{"voltage.l1n": "voltage.l1n 230 V"}.Read(t, m)
	s := em920.BasicSetup{
		Wiring: satec.Wiring4LL3, PTRatio: 4000.5, PTSecondary: 120, CTPrimary: 20000, I4CTPrimary: 5,
		NominalFrequency: 60, LoadCurrent: 11, I4LoadCurrent: 12,
	}
	rig.Did(t, m.WriteBasicSetup(t.Context(), s), st.Writes(0, 3, 1, 40005, 2, 120, 5, 20000, 7, 5, 17, 60, 24, 11, 25, 12)...)
	st.Equal(t, st.Must(m.ReadBasicSetup(t.Context()))(t), s)
	st.Want{"AI:0": "voltage.l12 399 V"}.Read(t, m)
	rig.Did(t, m.WriteBasicSetup(t.Context(), s))

	s.PTSecondary, s.CTPrimary = 110, 20001
	rig.Rejected(t, m.WriteBasicSetup(t.Context(), s), "CTPrimary: 20001 is not from 1 to 20000")
	s.PTRatio = 1.25
	rig.Rejected(t, m.WriteBasicSetup(t.Context(), s), "PTRatio: 1.25")
	s.Wiring = 8
	rig.Rejected(t, m.WriteBasicSetup(t.Context(), s), "Wiring: 3BLN3 is not one of 3OP2")
}

func TestDemandSetup(t *testing.T) {
	m, rig := simulate(t)
	s := satec.DemandSetup{PowerPeriod: 3 * time.Minute, Periods: 5, SyncInput: 10, AmperePeriod: time.Minute, HarmonicPeriod: time.Hour}
	rig.Did(t, m.WriteDemandSetup(t.Context(), s), st.Writes(32, 3, 33, 5, 34, 10, 40, 0, 41, 60, 42, 3600)...)
	st.Equal(t, st.Must(m.ReadDemandSetup(t.Context()))(t), s)
	s.PowerPeriod = 20 * time.Minute
	rig.Rejected(t, m.WriteDemandSetup(t.Context(), s), "PowerPeriod")
}

func TestOptionsSetup(t *testing.T) {
	m, rig := simulate(t)
	s := em920.OptionsSetup{
		NonActivePower: true, EnergyRoll: 1e8, EndOfBilling: em920.EndOfBilling{Monthly: true, Manual: true}, TariffControl: 3,
		Tariffs: 4, LEDTest: true, LEDPulse: 0.07, ForgivenessDelay: 30 * time.Minute, ForgivenessOutage: time.Minute,
	}
	rig.Did(t, m.WriteOptionsSetup(t.Context(), s), st.Writes(48, 1, 49, 2, 51, 5, 52, 0x0102, 53, 4, 55, 1, 56, 7, 58, 30, 59, 60)...)
	st.Equal(t, st.Must(m.ReadOptionsSetup(t.Context()))(t), s)
	s.TariffControl = em920.TariffsByCommunications
	rig.Did(t, m.WriteOptionsSetup(t.Context(), s), st.Writes(52, 0x4000)...)
}

func TestPortSetup(t *testing.T) {
	m, rig := simulate(t)
	s := em920.PortSetup{
		Link:   satec.Link{Protocol: satec.IEC62056, Interface: satec.GPRS, Address: 65532, Baud: 115200, Framing: satec.Framing7E1},
		UseCTS: true, UseRTS: true, SendDelay: time.Second, Master: true, ReceiveTimeout: 30 * time.Second,
	}
	rig.Did(t, m.WritePortSetup(t.Context(), 4, s),
		st.Writes(165, 1, 166, 1, 167, 1000, 168, 0, 169, 1, 170, 30000, 160, 6, 161, 8, 162, 65532, 163, 10, 164, 0)...)
	st.Equal(t, st.Must(m.ReadPortSetup(t.Context(), 4))(t), s)
	rig.Rejected(t, m.WritePortSetup(t.Context(), 1, s), "UseCTS")
	rig.Rejected(t, m.WritePortSetup(t.Context(), 5, s), "ports 1 to 4")
	s.Link.Protocol = satec.ModbusRTU
	rig.Rejected(t, m.WritePortSetup(t.Context(), 4, s), "65532 is not from 1 to 247")

	// COM1 reads 65535 for the signals that it lacks.
	rig.Did(t, m.WritePortSetup(t.Context(), 1, st.Must(m.ReadPortSetup(t.Context(), 1))(t)))
}
