package catalog_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func TestMetersTellTheirInstallationAlarmsAndClockOffset(t *testing.T) {
	full := meters.Installation{Wiring: "3OP2", PTRatio: 120, CTPrimary: 1200, CTSecondary: 5, NominalFrequency: 50}
	for _, c := range []struct {
		model, protocol string
		want            meters.Installation
		alarm           meters.Quantity
	}{
		{"pm296", "dnp3", meters.Installation{Wiring: "3OP2", PTRatio: 120, CTPrimary: 1200, NominalFrequency: 50}, "diagnostic.ram"},
		{"em920", "dnp3", full, "diagnostic.ram"},
		{"sa300", "dnp3", full, "diagnostic.ram"},
		{"pm130", "iec104", full, ""},
		{"pm130", "iec101", full, ""},
		{"pqmii", "modbus-rtu", meters.Installation{Wiring: "delta-2vt", PTRatio: 120, CTPrimary: 1200, NominalFrequency: 50}, "alarm.overcurrent"},
		{"pqmii", "dnp3", meters.Installation{PTRatio: 120, CTPrimary: 1200}, "alarm.overcurrent"},
	} {
		t.Run(c.model+"/"+c.protocol, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				sim := simulate(t, metertest.Config{
					Model: c.model, Protocol: c.protocol, Transport: metertest.Memory, Baud: 9600,
					Setup: metertest.Setup{Wiring: metertest.Delta, PTRatio: 120, CTPrimary: 1200},
				})
				meter := open(t, sim.Device())
				got, err := meter.(meters.InstallationReader).ReadInstallation(t.Context())
				must(t, err)
				if diff := cmp.Diff(c.want, got); diff != "" {
					t.Error(diff)
				}

				if c.alarm != "" {
					must(t, sim.Set(c.alarm, 1))
				}
				raised, err := meter.(meters.AlarmReader).ReadAlarms(t.Context())
				if err != nil || c.alarm != "" && !slices.Equal(raised, []meters.Quantity{c.alarm}) {
					t.Errorf("alarms %v, %v", raised, err)
				}

				must(t, meter.(meters.Clock).SetClock(t.Context(), time.Now().Add(-time.Minute)))
				offset, err := meters.ClockOffset(t.Context(), open(t, sim.Device()).(meters.Clock))
				if err != nil || (offset+time.Minute).Abs() > 200*time.Millisecond {
					t.Errorf("the clock is %v ahead, %v; want a minute behind", offset, err)
				}
			})
		})
	}
}

func TestAForcedRelayIsHandedBackThroughTheSharedInterface(t *testing.T) {
	for _, model := range []string{"pm296", "em920", "sa300"} {
		synctest.Test(t, func(t *testing.T) {
			sim := simulate(t, metertest.Config{Model: model, Transport: metertest.Memory})
			meter := open(t, sim.Device())
			must(t, meter.(meters.RelaySwitch).SetRelay(t.Context(), 2, false))
			must(t, meter.(meters.RelayRestorer).RestoreRelay(t.Context(), 2))
			if diff := cmp.Diff([]string{"relay 2 off", "relay 2 normal"}, sim.Controls()); diff != "" {
				t.Errorf("%s: %s", model, diff)
			}
		})
	}
}
