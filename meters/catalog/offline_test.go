package catalog_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// everyCodedDriver leaves out the models that are point lists.
func everyCodedDriver() []metertest.Config {
	return append(everyFullDriver(), metertest.Config{Model: "sunspec", Protocol: "modbus-tcp", Transport: metertest.Memory},
		metertest.Config{Model: "sunspec", Protocol: "modbus-rtu", Transport: metertest.Memory})
}

func TestASilentMeterIsOfflineWithin15Seconds(t *testing.T) {
	for _, config := range everyCodedDriver() {
		for _, events := range []bool{false, true} {
			t.Run(fmt.Sprint(nameOf(config), "/events=", events), func(t *testing.T) {
				var longest time.Duration
				for _, after := range []time.Duration{5100 * time.Millisecond, 5500 * time.Millisecond, 6900 * time.Millisecond} {
					synctest.Test(t, func(t *testing.T) { longest = max(longest, timeToOffline(t, config, events, after)) })
				}
				if t.Log(longest); longest > 15*time.Second {
					t.Errorf("offline after %v", longest)
				}
			})
		}
	}
}

func timeToOffline(t *testing.T, config metertest.Config, events bool, after time.Duration) time.Duration {
	sim := simulate(t, config)
	statuses := make(chan poller.Status, 2)
	p, err := poller.New(poller.Config{
		OnStatus: func(_ context.Context, h poller.Health) { statuses <- h.Status },
		OnEvent:  func(context.Context, string, meters.Event) error { return nil },
	})
	must(t, err)
	defer p.Close()
	must(t, p.Add(poller.Target{Name: "m", Meter: open(t, sim.Device()), NoEvents: !events, Groups: []poller.Group{{Name: "g", Interval: time.Second}}}))
	if first := <-statuses; first != poller.Online {
		t.Fatalf("the meter starts %v", first)
	}
	time.Sleep(after)
	sim.SetFaults(metertest.Faults{Lose: 1})
	start := time.Now()
	<-statuses
	return time.Since(start)
}

func TestMetersShowALineFaultBesideTheirEvents(t *testing.T) {
	for _, config := range everyCodedDriver() {
		t.Run(nameOf(config), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				sim := simulate(t, config)
				open(t, sim.Device()) // keeps a shared line open
				meter := open(t, sim.Device())
				watcher := meter.(gridpoll.LineWatcher)
				var running sync.WaitGroup
				var states []gridpoll.LineState
				running.Go(func() {
					for state := range watcher.LineStates(t.Context()) {
						states = append(states, state)
					}
				})
				running.Go(func() { keepBusy(t.Context(), meter) })
				upAfter := func(faults metertest.Faults) bool {
					sim.SetFaults(faults)
					time.Sleep(2 * time.Minute)
					return watcher.LineState().Status == gridpoll.LineUp
				}
				if before, during, after := upAfter(metertest.Faults{}), upAfter(metertest.Faults{Lose: 1}), upAfter(metertest.Faults{}); !before || during || !after {
					t.Errorf("up before the fault: %v, during it: %v, after it: %v", before, during, after)
				}
				must(t, meter.Close())
				running.Wait()
				if last := states[len(states)-1]; len(states) < 4 || !errors.Is(last.Cause, gridpoll.ErrClosed) {
					t.Errorf("got %v", states)
				}
			})
		})
	}
}

// keepBusy listens to a meter until it is closed, or polls one that has no events.
func keepBusy(ctx context.Context, meter meters.Meter) {
	err := errors.ErrUnsupported
	if source, ok := meter.(meters.EventSource); ok {
		err = source.Events(ctx, func(meters.Event) error { return nil })
	}
	for !errors.Is(err, gridpoll.ErrClosed) {
		time.Sleep(time.Second)
		_, err = meter.Read(ctx, meters.Frequency)
	}
}
