package pqmii_test

import (
	"testing"
	"testing/synctest"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
)

var thirteen = []meters.Quantity{
	"voltage.l1n", "voltage.l2n", "voltage.l3n", "current.l1", "current.l2", "current.l3",
	"power.active.total", "power.reactive.total", "power.apparent.total", "powerfactor.total",
	"frequency", "energy.active.import", "energy.active.export",
}

// What the simulator's default load comes to in whole volts, amperes and tens of watts.
var thirteenText = []string{
	"voltage.l1n 230 V", "voltage.l2n 231 V", "voltage.l3n 229 V", "current.l1 100 A", "current.l2 104 A", "current.l3 96 A",
	"power.active.total 65560 W", "power.reactive.total 21550 var", "power.apparent.total 69010 VA", "powerfactor.total 0.95",
	"frequency 50 Hz", "energy.active.import 123456000 Wh", "energy.active.export 7890000 Wh",
}

func TestSteadyPollCostsTheLeastBytes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := simulated(t, sim.Setup{})
		same(t, readText(t, r, thirteen...), thirteenText)
		same(t, r.reads()[:3], []string{"0000+7", "1050+4", "11C8+20"})

		received, sent := r.server.Traffic()
		same(t, readText(t, r, thirteen...), thirteenText)
		same(t, r.reads(), []string{"0240+3", "0280+6", "02F0+7", "03D0+4", "0440+1"})
		receivedNow, sentNow := r.server.Traffic()
		same(t, receivedNow-received+sentNow-sent, 107)
	})
}
