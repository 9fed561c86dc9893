package poller_test

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// sharedWire is simulated meters on one 9600-baud wire, at addresses from 1.
type sharedWire struct {
	*recorder
	first *metertest.Meter
}

func newSharedWire(t *testing.T, model, protocol string, live int) sharedWire {
	config := metertest.Config{Model: model, Protocol: protocol, Transport: metertest.Memory, Baud: 9600}
	for range live {
		config.Address++
		simulated, err := metertest.Start(config)
		if err != nil {
			t.Fatal(err)
		}
		if config.Beside == nil {
			config.Beside = simulated
			t.Cleanup(simulated.Close)
		}
	}
	return sharedWire{record(t, poller.Config{OnEvent: accept}), config.Beside}
}

// poll adds the meter at an address, which need not be there.
func (w sharedWire) poll(address int, group poller.Group) meters.Meter {
	device := w.first.Device()
	device.Address = uint16(address)
	device.SetupInterval = time.Hour // its random part would make the counts vary
	meter, err := catalog.Open(device)
	if err != nil {
		w.t.Fatal(err)
	}
	w.t.Cleanup(func() { _ = meter.Close() })
	w.add(fmt.Sprint(address), device.Endpoint, meter, group)
	return meter
}

var wireKinds = []struct{ model, protocol string }{{"pqmii", "modbus-rtu"}, {"sa300", "dnp3"}, {"pm130", "iec101"}}

// fewestPolls returns the least that any of four live meters gets in its first five minutes.
func fewestPolls(t *testing.T, model, protocol string, dead int) (fewest uint64) {
	const live = 4
	synctest.Test(t, func(t *testing.T) {
		w := newSharedWire(t, model, protocol, live)
		for address := 1; address <= live+dead; address++ {
			w.poll(address, poller.Group{Interval: time.Second, Quantities: []meters.Quantity{meters.CurrentL1, meters.CurrentL2}})
		}
		pass(5 * time.Minute)
		polls := make([]uint64, live)
		for i := range polls {
			polls[i] = w.successes(fmt.Sprint(i + 1))
		}
		fewest = slices.Min(polls)
		if changes := w.statusChanges(); len(changes) != live+dead {
			t.Errorf("the changes of status were %q", changes)
		}
	})
	return fewest
}

func TestDeadMetersOnASimulatedWire(t *testing.T) {
	for _, kind := range wireKinds {
		t.Run(kind.protocol, func(t *testing.T) {
			all := fewestPolls(t, kind.model, kind.protocol, 0)
			for _, dead := range []int{1, 3} {
				got := fewestPolls(t, kind.model, kind.protocol, dead)
				t.Logf("beside %d dead meters, a live one had %d of its %d polls", dead, got, all)
				if all < 250 || got*10 < all*9 {
					t.Error("that is less than 90 %")
				}
			}
		})
	}
}

func TestCommandOnASaturatedSimulatedWire(t *testing.T) {
	for _, kind := range wireKinds {
		t.Run(kind.protocol, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := newSharedWire(t, kind.model, kind.protocol, 16)
				var meter meters.Meter
				for address := 1; address <= 16; address++ {
					meter = w.poll(address, poller.Group{Interval: time.Second, Align: true})
				}
				pass(2 * time.Minute)
				var longest time.Duration
				for range 10 {
					pass(1234 * time.Millisecond)
					asked := time.Now()
					if err := meter.(meters.Eraser).EraseMinMax(t.Context()); err != nil {
						t.Fatal(err)
					}
					longest = max(longest, time.Since(asked))
				}
				results := w.resultsOf("16", "")
				round := results[len(results)-1].Start.Sub(results[len(results)-2].Start)
				t.Logf("a command took up to %v, and a round of polls %v", longest, round)
				if round < 2*time.Second || longest > round/4 {
					t.Error("want a long round, and a command in a quarter of it")
				}
			})
		})
	}
}
