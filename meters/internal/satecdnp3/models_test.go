package satecdnp3_test

import (
	"errors"
	"testing"
	"testing/synctest"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters/em920"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/satecsim"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
	st "github.com/gridpoll/gridpoll/meters/internal/testkit/satectest"
	"github.com/gridpoll/gridpoll/meters/pm296"
	"github.com/gridpoll/gridpoll/meters/sa300"
	"github.com/gridpoll/gridpoll/meters/satec"
)

type model struct {
	name      string
	simulator *satecsim.Model
	open      func(*dnp3.Client) (satec.Meter, error)
	points    func() *satecmap.Map
	// literal is the least that a unit needs: 4LN3 at a PT ratio of 1.
	literal st.Raw
}

var models = []model{
	{"pm296", satecsim.PM296, func(c *dnp3.Client) (satec.Meter, error) { return pm296.New(c, pm296.Config{}) }, satecmap.PM296,
		st.Raw{"AI:1024": 226, "AO:0": 1, "AO:1": 10}},
	{"em920", satecsim.EM920, func(c *dnp3.Client) (satec.Meter, error) { return em920.New(c, em920.Config{}) }, satecmap.EM920,
		st.Raw{"AI:257": 92000, "AO:0": 1, "AO:1": 10}},
	{"sa300", satecsim.SA300, func(c *dnp3.Client) (satec.Meter, error) { return sa300.New(c, sa300.Config{}) }, satecmap.SA300,
		st.Raw{"AI:257": 320, "AO:0": 1, "AO:1": 10}},
}

// eachModel runs a test for each model, in fake time.
func eachModel(t *testing.T, test func(*testing.T, model)) {
	for _, mo := range models {
		t.Run(mo.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(t, mo) })
		})
	}
}

func (mo model) simulate(t testing.TB, setup sim.Setup) (satec.Meter, *st.Rig) {
	rig := st.Simulate(t, mo.simulator, setup)
	return st.Must(mo.open(rig.Client))(t), rig
}

// checkOutcome checks that err has one outcome, and names the device.
func checkOutcome(t *testing.T, err, want error) {
	t.Helper()
	for _, outcome := range []error{gridpoll.ErrNotSent, gridpoll.ErrRefused, gridpoll.ErrOutcomeUnknown} {
		if errors.Is(err, outcome) != errors.Is(want, outcome) {
			t.Errorf("error = %v, want the outcome %q alone", err, want)
		}
	}
	if e, ok := errors.AsType[*gridpoll.Error](err); !ok || e.Address != st.Address {
		t.Errorf("error %v does not name the device", err)
	}
}
