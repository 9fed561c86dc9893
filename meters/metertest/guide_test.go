package metertest_test

import (
	"slices"
	"testing"
	"testing/synctest"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func TestALostConfirmationSwitchesOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, err := metertest.Start(metertest.Config{Model: "pqmii", Transport: metertest.Memory})
		must(t, err)
		defer sim.Close()
		meter, err := catalog.Open(sim.Device())
		must(t, err)
		defer meter.Close()

		sim.SetFaults(metertest.Faults{Lose: 2}) // the model check is answered, and the command is not
		err = meter.(meters.RelaySwitch).SetRelay(t.Context(), 1, true)
		if err == nil || !slices.Equal(sim.Controls(), []string{"relay 1 on"}) {
			t.Errorf("got %v after %q", err, sim.Controls())
		}
	})
}
