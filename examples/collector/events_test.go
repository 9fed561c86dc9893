package main

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/examples/collector/internal/natstest"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/pm130"
)

// ramp makes events that can be told apart, by raising a current 1 A at a time.
type ramp struct {
	t     *testing.T
	meter *metertest.Meter
	made  []float64
	// A kill can fall between storing an event and acknowledging it, and without a
	// time stamp the repeat cannot be told from a new event.
	mayRepeat bool
}

// newRamp starts a meter that has events for that current.
func newRamp(t *testing.T, model string) *ramp {
	r := &ramp{t: t, meter: startMeter(t, metertest.Config{Model: model})}
	meter, err := catalog.Open(r.meter.Device())
	if err != nil {
		t.Fatal(err)
	}
	defer meter.Close()
	if m, ok := meter.(*pm130.Meter); ok {
		err = m.WritePointMapSetup(t.Context(), []pm130.MappedPoint{{Quantity: meters.CurrentL1, Enabled: true, Threshold: 0.5}})
	}
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *ramp) raise(steps int) {
	for range steps {
		r.made = append(r.made, float64(len(r.made)+1))
		if err := r.meter.Set(meters.CurrentL1, float64(len(r.made))); err != nil {
			r.t.Fatal(err)
		}
	}
}

// expect waits for the latest event, then checks that each came once and in order.
func (r *ramp) expect(records func() []string) {
	r.t.Helper()
	var got []float64
	var changes []string
	natstest.Eventually(r.t, "the latest event", func() bool {
		got, changes = nil, nil
		for _, text := range records() {
			var event struct {
				Kind, Quantity string
				Value          float64
			}
			if json.Unmarshal([]byte(text), &event) == nil && event.Kind == "change" && event.Quantity == "current.l1" &&
				(!r.mayRepeat || !slices.Contains(got, math.Round(event.Value))) {
				got, changes = append(got, math.Round(event.Value)), append(changes, text)
			}
		}
		return slices.Contains(got, float64(len(r.made)))
	})
	if diff := cmp.Diff(r.made, got); diff != "" {
		r.t.Fatalf("%s\nin\n%s", diff, strings.Join(changes, "\n"))
	}
}

func TestNoEventIsLostAcrossARestartOfNATS(t *testing.T) {
	t.Parallel()
	for _, model := range []string{"em920", "pm130"} {
		t.Run(model, func(t *testing.T) { restartNATS(t, newRamp(t, model)) })
	}
}

func restartNATS(t *testing.T, r *ramp) {
	server := natstest.New(t)
	stored := func() (records []string) {
		for _, message := range server.Messages("GRIDPOLL_EVENTS") {
			records = append(records, string(message.Data))
		}
		return records
	}
	args := []string{"-fleet", writeFleet(t, keysOf("m", r.meter)+", interval: 50ms, timeout: 1s"), "-nats", server.URL}
	p := startCollector(t, args...)
	p.await("gridpoll_meter_up", 1)
	r.raise(3)
	r.expect(stored)

	// outage returns once the collector has fetched events that it cannot store.
	outage := func() {
		server.Stop()
		p.await("gridpoll_nats_connected", 0)
		r.raise(3)
		natstest.Eventually(t, "a stalled event", func() bool { return p.sum("gridpoll_nats_events_waiting") == 1 })
		// Polls go on until they fill the window of IEC 104, and must acknowledge nothing.
		polls, failed := p.sum("gridpoll_meter_polls_total"), p.sum("gridpoll_meter_poll_errors_total")
		natstest.Eventually(t, "further polls", func() bool {
			return p.sum("gridpoll_meter_polls_total") > polls+16 || p.sum("gridpoll_meter_poll_errors_total") > failed
		})
	}
	outage()
	server.Start()
	r.expect(stored)

	// The meter keeps what was not acknowledged, so even the collector can go.
	outage()
	p.terminate()
	server.Start()
	p = startCollector(t, args...)
	r.expect(stored)

	outage()
	if err := p.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	server.Start()
	p = startCollector(t, args...)
	r.expect(stored)
	p.terminate()
	if len(server.Messages("GRIDPOLL_READINGS")) == 0 {
		t.Error("no readings were stored")
	}
}

func TestEventsStayInTheMeterUntilThereIsAnOutput(t *testing.T) {
	r := newRamp(t, "em920")
	file := writeFleet(t, keysOf("m", r.meter))
	r.raise(3)
	p := startCollector(t, "-fleet", file)
	natstest.Eventually(t, "polls", func() bool { return p.sum("gridpoll_meter_polls_total") > 2 })
	p.terminate()

	p = startCollector(t, "-fleet", file, "-json")
	r.expect(func() []string { return strings.Split(p.stdout.String(), "\n") })
	p.terminate()
}
