package pqmii_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
)

var lineFaults = map[string]simline.Faults{
	"split":   {Split: 1},
	"stray":   {Stray: 2},
	"echo":    {Echo: true},
	"bit":     {FlipBit: 7},
	"lost":    {Lose: 7},
	"late":    {Late: 7, Delay: 2500 * time.Millisecond},
	"hang-up": {HangUp: 23},
	"all":     {Split: 3, Stray: 5, FlipBit: 17, Lose: 19, Late: 23, HangUp: 41, Echo: true, Baud: 9600, Seed: 1},
}

// Each of these takes a request of its own for one register, so that on Modbus
// a reply taken for another request's would pass every check but its value.
var alike = []meters.Quantity{"current.l1", "powerfactor.total", "frequency", "thd.current.l1"}

// survives polls under each fault, and once more when it has ended.
func survives(t *testing.T, open func(*testing.T) (meters.Meter, *simline.Server)) {
	for name, faults := range lineFaults {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				m, server := open(t)
				want := []string{"current.l1 100 A", "powerfactor.total 0.95", "frequency 50 Hz", "thd.current.l1 4.5 %"}
				server.SetFaults(faults)
				answered := 0
				for range 60 {
					readings, err := m.Read(t.Context(), alike...)
					if err == nil {
						answered++
					}
					for i, reading := range readings {
						same(t, reading.String(), want[i])
					}
					time.Sleep(time.Second)
				}
				if answered < 40 {
					t.Errorf("only %d of 60 polls were answered", answered)
				}
				server.SetFaults(simline.Faults{Echo: faults.Echo})
				time.Sleep(time.Minute)
				expect(t, m, want...)
			})
		})
	}
}

func TestLineFaultsOnModbus(t *testing.T) {
	survives(t, func(t *testing.T) (meters.Meter, *simline.Server) {
		r, _ := simulated(t, sim.Setup{})
		return r, r.server
	})
}

func TestLineFaultsOnDNP3(t *testing.T) {
	survives(t, func(t *testing.T) (meters.Meter, *simline.Server) {
		r := simulatedDNP3(t, sim.Setup{})
		return r, r.server
	})
}
