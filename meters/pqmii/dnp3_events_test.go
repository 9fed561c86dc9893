package pqmii_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

// listen runs Events until the test ends. Each call of its result lets two seconds
// pass, and returns the events since the previous one.
func (r *dnp3Rig) listen(t *testing.T) func() []string {
	var mu sync.Mutex
	var events []string
	ended := make(chan error)
	go func() {
		ended <- r.Events(t.Context(), func(e meters.Event) error {
			mu.Lock()
			defer mu.Unlock()
			events = append(events, fmt.Sprint(e.Kind, " ", e.Reading, " ", e.Reading.Stamp))
			return nil
		})
	}()
	t.Cleanup(func() { failsWith(t, <-ended, "canceled", context.Canceled) })
	return func() (taken []string) {
		time.Sleep(2100 * time.Millisecond)
		mu.Lock()
		defer mu.Unlock()
		taken, events = events, nil
		return taken
	}
}

func holds(t *testing.T, events []string, want ...string) {
	t.Helper()
	for _, event := range want {
		if !slices.Contains(events, event) {
			t.Errorf("%q is not among %q", event, events)
		}
	}
}

func TestEventsFromTheSimulator(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := simulatedDNP3(t, sim.Setup{})
		next := r.listen(t)
		holds(t, next(), "report current.l1 100 A none", "report input.2 0 none",
			"report nominal.power.total 32767 VA (over-range) none", "report nominal.voltage.ln 230 V (invalid) none")

		r.state.Set("input.2", 1)
		r.state.Set("input.2", 0)
		r.state.Set("current.avg", 102) // within the dead band
		r.state.Set("current.avg", 150)
		same(t, next(), []string{"change input.2 1 valid", "change input.2 0 valid", "change current.avg 150 A none"})

		r.unit.Restart()
		holds(t, next(), "restart NaN (missing) none", "report current.avg 150 A none")
	})
}

func (r *dnp3Rig) addEvent(class, variation uint8, index uint16, value float64) {
	point := dnp3app.Object{Index: index, Flags: dnp3app.Online, Value: value}
	r.outstation.AddEvent(dnp3sim.Event{Class: class, Group: 32, Variation: variation, Object: point})
}

func TestSixteenBitEvents(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := analogs{}.rig(t, pqmii.Config{})
		next := r.listen(t)
		next()
		r.addEvent(1, 2, 8, 359)
		r.addEvent(1, 2, 9, 32767)
		r.addEvent(2, 2, 23, -500)
		r.addEvent(2, 2, 47, 4464)
		r.addEvent(2, 1, 47, 70000)
		r.addEvent(3, 2, 63, 1)
		same(t, next(), []string{
			"change current.l1 1077 A none", "change current.l2 98301 A (over-range) none", "change power.active.total -155250000 W none",
			"change analog.input.1 4464 (invalid) none", "change analog.input.1 70000 none", "change AI:63 NaN (unsupported) none",
		})
	})
}

func TestEventsAcrossAChangeOfRatioAreNotGood(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := analogs{}.rig(t, pqmii.Config{})
		next := r.listen(t)
		next()
		r.set(30, 0, 400)
		r.addEvent(1, 2, 8, 500)
		r.addEvent(1, 2, 46, 5000)
		r.addEvent(3, 2, 0, 400)
		same(t, next(), []string{"change current.l1 200 A (invalid) none", "change frequency 50 Hz none", "change nominal.current 400 A none"})

		r.addEvent(1, 2, 8, 250)
		same(t, next(), []string{"change current.l1 100 A none"})
	})
}

func TestCloseEndsEvents(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := simulatedDNP3(t, sim.Setup{})
		time.AfterFunc(time.Minute, func() { _ = r.Close() })
		failsWith(t, r.Events(t.Context(), func(meters.Event) error { return nil }), "closed", gridpoll.ErrClosed)
	})
}
