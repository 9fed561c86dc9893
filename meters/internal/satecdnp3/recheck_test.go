package satecdnp3_test

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/meters"
	st "github.com/gridpoll/gridpoll/meters/internal/testkit/satectest"
)

// flagged is a meter of literal numbers with indications that never clear.
type flagged struct {
	st.Wire
	*dnp3sim.Outstation
	table dnp3sim.Table
}

func newFlagged(t *testing.T, raw st.Raw, iin dnp3.IIN) *flagged {
	f := new(flagged)
	f.set(raw.With(st.Raw{"AI:0": 2300, "AO:44": 0, "AO:74": 0, "AO:76": 0}))
	f.Outstation = dnp3sim.New(dnp3sim.Config{Address: st.Address, Database: &f.table, Indications: func() uint16 { return uint16(iin) }})
	f.Wire = st.Connect(t, f.Outstation, dnp3.Config{})
	return f
}

func (f *flagged) set(raw st.Raw) { raw.Store(&f.table) }

func TestChangeBehindAStandingFlag(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		for _, iin := range []dnp3.IIN{dnp3.IINRestart, dnp3.IINConfigCorrupt} {
			f := newFlagged(t, mo.literal, iin)
			m := st.Must(mo.open(f.Client))(t)
			st.Want{"AI:0": "voltage.l1n 230 V"}.Read(t, m)
			f.set(st.Raw{"AO:1": 1200})
			st.Want{"AI:0": "voltage.l1n 2300 V"}.Read(t, m)
			f.set(st.Raw{"AO:0": 3})
			st.Want{"AI:0": "voltage.l12 2300 V"}.Read(t, m)

			requests := f.Requests()
			st.Want{"AI:0": "voltage.l12 2300 V"}.Read(t, m)
			st.Equal(t, f.Requests()-requests, 1)

			f.set(st.Raw{"AO:1": 10})
			st.Want{"AI:0": "voltage.l12 230 V"}.Among(t, st.Must(m.ReadClass0(t.Context()))(t))
		}
	})
}

func TestV4RatioChangesBehindAStandingFlag(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mo := models[2] // the SA300
		f := newFlagged(t, mo.literal.With(st.Raw{"AO:2": 120, "AO:3": 10, "AI:38150": 500}), dnp3.IINConfigCorrupt)
		m := st.Must(mo.open(f.Client))(t)
		st.Want{"AI:38150": "voltage.l4 50 V"}.Read(t, m)
		f.set(st.Raw{"AO:3": 20})
		st.Want{"AI:38150": "voltage.l4 500 V"}.Read(t, m)
	})
}

func TestEventBehindAStandingFlag(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		f := newFlagged(t, mo.literal.With(st.Raw{"AO:45": 1, "AO:896": 0, "AO:897": 0, "AO:898": 5}), dnp3.IINConfigCorrupt)
		next := watch(t, st.Must(mo.open(f.Client))(t))
		next()
		f.set(st.Raw{"AO:1": 1200})
		f.AddEvent(dnp3sim.Event{Class: 1, Group: 32, Variation: 1, Object: dnp3app.Object{Flags: dnp3app.Online, Value: 7968}})
		// It may predate the change, so it is not good.
		st.Equal(t, next(), []string{"voltage.l1n 7968 V (invalid)"})
		f.AddEvent(dnp3sim.Event{Class: 1, Group: 32, Variation: 1, Object: dnp3app.Object{Flags: dnp3app.Online, Value: 7970}})
		st.Equal(t, next(), []string{"voltage.l1n 7970 V"})
		st.Equal(t, f.Waiting(), 0)
	})
}

func TestReloadIsOneRequestThatChecksTheModel(t *testing.T) {
	eachModel(t, func(t *testing.T, mo model) {
		f := newFlagged(t, mo.literal.With(st.Raw{"AO:5": 8, "AO:11": 50}), 0)
		m := st.Must(mo.open(f.Client))(t)
		st.Must(m.Points(t.Context()))(t)
		f.Server.HangUp()
		f.set(st.Raw{"AI:257": 13010, "AI:1024": 0})
		_, err := m.Read(t.Context(), "AI:0")
		if _, ok := errors.AsType[*meters.ModelError](err); !ok {
			t.Errorf("error = %v, want a ModelError", err)
		}

		m, rig := mo.simulate(t, installations[0])
		st.Must(m.Points(t.Context()))(t)
		requests := rig.Outstation.Requests()
		time.Sleep(time.Minute)
		st.Must(m.Points(t.Context()))(t)
		st.Equal(t, rig.Outstation.Requests()-requests, 1)
	})
}
