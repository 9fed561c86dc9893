package satecdnp3_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/meters"
	st "github.com/gridpoll/gridpoll/meters/internal/testkit/satectest"
)

// checkRefused checks that raw is not read or controlled as mo, and what is found instead.
func checkRefused(t *testing.T, mo model, raw st.Raw, found string) {
	t.Helper()
	client, controls := listen(t, raw)
	m := st.Must(mo.open(client))(t)
	_, readErr := m.Read(t.Context())
	eraseErr := m.EraseEnergy(t.Context())
	for _, err := range []error{readErr, eraseErr, m.Events(t.Context(), func(meters.Event) error { return errors.New("an event") })} {
		wrong, ok := errors.AsType[*meters.ModelError](err)
		if !ok || !strings.Contains(wrong.Got, found) || !strings.HasPrefix(wrong.Want, strings.ToUpper(mo.name)) {
			t.Errorf("%v: error = %v, want one that names the %s and %q", raw, err, mo.name, found)
		}
	}
	checkOutcome(t, eraseErr, gridpoll.ErrNotSent)
	st.Equal(t, *controls, nil)
}

func TestOtherModelIsRefused(t *testing.T) {
	devices := map[string]st.Raw{
		"PM296/RPM096": models[0].literal, "EM920": models[1].literal, "SA320": models[2].literal,
		"model ID 17550": {"AI:257": 17550}, "does not identify itself": {"AI:0": 1},
		"SA330": {"AI:257": 330, "AI:1024": 0},
	}
	eachModel(t, func(t *testing.T, mo model) {
		for found, raw := range devices {
			if !strings.EqualFold(found[:2], mo.name[:2]) {
				checkRefused(t, mo, raw, found)
			}
		}
		marksAlone := mo.literal.With(nil)
		delete(marksAlone, "AO:0")
		delete(marksAlone, "AO:1")
		checkRefused(t, mo, marksAlone, "without a SATEC meter's setup")
	})
}

func TestAFirmwareNumberDoesNotMakeAPM296(t *testing.T) {
	for _, c := range []struct {
		raw   st.Raw
		found string
	}{
		{st.Raw{"AI:257": 92000, "AO:5": 16, "AO:11": 65535, "AO:44": 65535}, "EM920"},
		{st.Raw{"AI:257": 310, "AO:5": 200, "AO:11": 50, "AO:44": 0}, "SA310"},
		{st.Raw{"AI:257": 330, "AO:5": 32, "AO:11": 60}, "SA330"},
		{st.Raw{"AI:257": 17550}, "model ID 17550"},
		{st.Raw{"AO:5": 8, "AO:11": 50, "AO:44": 65535}, "does not identify itself"},
		{st.Raw{"AI:1024": 65536}, "does not identify itself"},
	} {
		checkRefused(t, models[0], models[0].literal.With(c.raw), c.found)
	}
}

func TestPM296IsAccepted(t *testing.T) {
	for _, c := range []struct {
		raw    st.Raw
		probes int
	}{
		{st.Raw{"AO:5": 8, "AO:11": 50, "AO:44": 1}, 0},
		{st.Raw{"AI:1024": 0, "AI:1025": 2, "AO:5": 32, "AO:11": 60, "AO:44": 0}, 0},
		{st.Raw{"AO:5": 0, "AO:11": 0, "AO:44": 0}, 1},
	} {
		probes := 0
		raw := models[0].literal.With(c.raw).With(st.Raw{"AI:0": 2301})
		o := raw.Outstation(dnp3sim.Config{Check: func(_ dnp3app.Function, h dnp3app.Header) uint16 {
			if h.First != 257 {
				return 0
			}
			probes++
			return dnp3app.IINNoFunction
		}})
		m := st.Must(models[0].open(st.Connect(t, o, dnp3.Config{}).Client))(t)
		st.Want{"AI:0": "voltage.l1n 230.1 V"}.Read(t, m)
		st.Equal(t, min(probes, 1), c.probes)
	}
}
