package pointlist_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// listen returns what gives the events that have come since its last call.
func listen(t *testing.T, meter meters.EventSource) func() []string {
	ctx, cancel := context.WithCancel(t.Context())
	events, done := make(chan string, 100), make(chan error)
	go func() {
		done <- meter.Events(ctx, func(e meters.Event) error {
			if e.Kind == meters.Restart || e.Kind == meters.Loss {
				events <- e.Kind.String()
			} else {
				events <- fmt.Sprint(e.Kind, " ", e.Reading, ", stamp ", e.Reading.Stamp)
			}
			return nil
		})
	}()
	t.Cleanup(func() {
		if cancel(); !errors.Is(<-done, context.Canceled) {
			t.Error("Events did not end with its context")
		}
	})
	return func() (got []string) {
		time.Sleep(5 * time.Second)
		for len(events) > 0 {
			got = append(got, <-events)
		}
		return got
	}
}

func TestEventsAndRelaysOnEachProtocol(t *testing.T) {
	const header = "name,address,scale,unit,bit,control\n"
	const dnp3List = "# identify: AI:9 = 130\n" + header + "voltage.l12,AI:0,0.1,kV\na,AI:1,,,0\nb,AI:1,,,1\nrelay.1,BO:0,,,,CROB:4\nrelay.2,DBI:0,,,,CROB:5 trip-close direct"
	const iecList = "# identify: IOA:9 = 130\n" + header + "voltage.l12,IOA:1,0.1,kV\na,IOA:2,,,0\nb,IOA:2,,,1\nrelay.1,IOA:3,,,,IOA:5000\nrelay.2,IOA:70000,,,,IOA:5001 double direct"
	for protocol, text := range map[string]string{"dnp3": dnp3List, "iec101": iecList, "iec104": iecList} {
		t.Run(protocol, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				sim, err := metertest.Start(metertest.Config{PointList: parse(t, text), Protocol: protocol, Transport: metertest.Memory})
				must(t, err)
				t.Cleanup(sim.Close)
				meter := open(t, sim.Device())
				events := listen(t, meter)
				if got := events(); !slices.Contains(got, "report relay.1 0, stamp none") {
					t.Errorf("began with %q", got)
				}

				must(t, errors.Join(sim.Set(meters.VoltageL12, 11_000), sim.Set("b", 1)))
				must(t, errors.Join(meter.SetRelay(t.Context(), 1, true), meter.SetRelay(t.Context(), 2, true)))
				equal(t, []string{
					"change voltage.l12 11000 V, stamp valid", "change a 0, stamp valid", "change b 1, stamp valid",
					"change relay.1 1, stamp valid", "change relay.2 1, stamp valid",
				}, events())
				must(t, meter.SetRelay(t.Context(), 2, false))
				equal(t, []string{"relay 1 on", "relay 2 on", "relay 2 off"}, sim.Controls())
				wantRead(t, meter, "voltage.l12 11000 V b 1 relay.1 1 relay.2 0", "voltage.l12", "b", "relay.1", "relay.2")
				events()

				must(t, sim.Restart(metertest.Setup{}))
				if got := events(); len(got) != 6 || got[0] != "restart" {
					t.Errorf("a restart gave %q", got)
				}

				device := sim.Device()
				device.PointList = parse(t, text, "identify: "+parse(t, text).Rows()[0].Address+" = 1")
				other := open(t, device)
				_, readErr := other.Read(t.Context())
				controlErr := other.SetRelay(t.Context(), 1, false)
				for _, err := range []error{readErr, controlErr} {
					if _, ok := errors.AsType[*meters.ModelError](err); !ok || !errors.Is(controlErr, gridpoll.ErrNotSent) {
						t.Errorf("another model gave %v", err)
					}
				}
			})
		})
	}
}
