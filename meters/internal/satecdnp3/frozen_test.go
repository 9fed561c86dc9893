package satecdnp3_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/meters"
	st "github.com/gridpoll/gridpoll/meters/internal/testkit/satectest"
)

func TestRefusedFrozenVariationIsTriedOnce(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		raw := mo.literal.With(st.Raw{"AI:0": 2300, "AO:75": 0})
		want := st.Want{"voltage.l1n": "voltage.l1n 230 V"}
		for i := range 8 {
			address := fmt.Sprint("FBC:", 35328+i)
			raw[address] = 42
			want[meters.Quantity(address)] = fmt.Sprintf("counter.%d.frozen 42", i+1)
		}
		refusals := 0
		o := raw.Outstation(dnp3sim.Config{Check: func(_ dnp3app.Function, h dnp3app.Header) uint16 {
			if h.Group != 21 || h.Variation == 0 {
				return 0
			}
			refusals++
			return uint16(dnp3.IINUnknownObject)
		}})
		m := st.Must(mo.open(st.Connect(t, o, dnp3.Config{}).Client))(t)
		want.Read(t, m)
		time.Sleep(10 * time.Second)
		want.Read(t, m)
		st.Equal(t, refusals, 1)
	})
}
