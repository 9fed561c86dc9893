package dnp3_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

func (r *rig) wantWaiting(t *testing.T, n int) {
	t.Helper()
	pass(0)
	equal(t, "events still in the outstation", n, r.device.Waiting())
}

func TestEventsAreConfirmedAfterTheHandler(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		addEvents(r.device, 1, 2, 3)
		var got collector
		must(t, r.Poll(t.Context(), func(batch dnp3.Batch) error {
			r.wantRequests(t, dnp3app.Read)
			return got.handle(batch)
		}))
		got.want(t, 1, 2, 3)
		r.wantRequests(t, dnp3app.Confirm)
		r.wantWaiting(t, 0)

		must(t, r.Poll(t.Context(), func(dnp3.Batch) error { return errors.New("called with nothing") }))
	})
}

func TestDeclinedEventsComeAgain(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		addEvents(r.device, 1, 2)
		// Even an error that looks like one of ours is not retried.
		err := r.Poll(t.Context(), func(dnp3.Batch) error { return gridpoll.ErrTimeout })
		equal(t, "error", gridpoll.ErrTimeout.Error(), err.Error())
		r.wantRequests(t, dnp3app.Read)

		var got collector
		must(t, r.Poll(t.Context(), got.handle))
		got.want(t, 1, 2)
	})
}

func TestPanickingHandlerConfirmsNothing(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		addEvents(r.device, 1)
		func() {
			defer func() { _ = recover() }()
			_ = r.Poll(t.Context(), func(dnp3.Batch) error { panic("out of order") })
		}()
		var got collector
		must(t, r.Poll(t.Context(), got.handle))
		got.want(t, 1)
	})
}

// Whatever a handler does, each event reaches it once, even if events look alike.
func TestHandlerMayTakeItsTime(t *testing.T) {
	for name, work := range map[string]func(*testing.T, *rig){
		"quick":                  func(*testing.T, *rig) {},
		"slow":                   func(*testing.T, *rig) { time.Sleep(time.Second) },
		"past the confirm timer": func(*testing.T, *rig) { time.Sleep(time.Minute) },
		"reading":                func(t *testing.T, r *rig) { wantRead(t, r.Client, 100) },
		"hanging up":             func(_ *testing.T, r *rig) { r.server.HangUp(); time.Sleep(time.Second) },
		"polling": func(t *testing.T, r *rig) {
			var inner collector
			must(t, r.Poll(t.Context(), inner.handle, dnp3.AllClasses))
			batch := inner.take()
			equal(t, "inner events", nil, batch.Events)
			equal(t, "inner values", 100, len(batch.Static))
		},
	} {
		t.Run(name, func(t *testing.T) {
			setup{device: dnp3sim.Config{MaxFragment: 249}}.run(t, func(t *testing.T, r *rig) {
				r.table.Fill(30, 1, ramp(100, 100)...)
				var want []float64
				for i := range 100 {
					want = append(want, float64(i%2))
				}
				addEvents(r.device, want...)
				var got collector
				must(t, r.Poll(t.Context(), func(batch dnp3.Batch) error {
					work(t, r)
					return got.handle(batch)
				}, dnp3.AllClasses))
				batch := got.take()
				equal(t, "events", want, values(batch.Events))
				equal(t, "present values", ramp(100, 100), values(batch.Static))
				r.wantWaiting(t, 0)
			})
		})
	}
}

func TestEventsThatArriveDuringTheHandlerAreNotMistakenForOldOnes(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		addEvents(r.device, 1, 0)
		var got collector
		more := []float64{1, 0}
		must(t, r.Poll(t.Context(), func(batch dnp3.Batch) error {
			addEvents(r.device, more...)
			more = nil
			wantRead(t, r.Client, 100)
			return got.handle(batch)
		}))
		got.want(t, 1, 0, 1, 0)
		r.wantWaiting(t, 0)
	})
}

func TestRestartDuringTheHandlerForgetsItsEvents(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		addEvents(r.device, 1)
		var got collector
		must(t, r.Poll(t.Context(), func(batch dnp3.Batch) error {
			if !batch.Restarted {
				r.device.Restart()
				addEvents(r.device, 1)
				wantRead(t, r.Client, 100)
			}
			return got.handle(batch)
		}))
		got.want(t, 1, 1)
	})
}

func TestHandlerThatEndsTheContextIsStillConfirmed(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		addEvents(r.device, 1)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		must(t, r.Poll(ctx, func(dnp3.Batch) error { cancel(); return nil }))
		r.wantWaiting(t, 0)
	})
}

func TestLostAnswerLosesNoEvent(t *testing.T) {
	setup{device: dnp3sim.Config{MaxFragment: 249}}.run(t, func(t *testing.T, r *rig) {
		r.server.SetFaults(simline.Faults{Lose: 3})
		addEvents(r.device, ramp(0, 150)...)
		var got collector
		must(t, r.Poll(t.Context(), got.handle))
		got.want(t, ramp(0, 150)...)
	})
}

// The one way in which a polled event arrives twice.
func TestLostConfirmationRepeatsEvents(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		addEvents(r.device, 1, 2)
		r.lose(dnp3app.Confirm, 1)
		var got collector
		for range 3 {
			must(t, r.Poll(t.Context(), got.handle))
		}
		got.want(t, 1, 2, 1, 2)
	})
}

func TestOverflowIsReportedAndDrained(t *testing.T) {
	setup{device: dnp3sim.Config{Capacity: func(dnp3sim.Event) int { return 3 }}}.run(t, func(t *testing.T, r *rig) {
		var got collector
		for range 2 { // the second overflow comes before the bit was seen clear
			addEvents(r.device, 1, 2, 3, 4, 5)
			must(t, r.Poll(t.Context(), got.handle, dnp3.Class0))
			batch := got.take()
			equal(t, "lost", true, batch.Lost)
			equal(t, "events", []float64{3, 4, 5}, values(batch.Events))
			r.wantWaiting(t, 0)
		}
		addEvents(r.device, 6)
		must(t, r.Poll(t.Context(), got.handle))
		equal(t, "lost", false, got.take().Lost)
	})
}

func TestPollByVariationAndCount(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		addEvents(r.device, 1, 2, 3)
		var got collector
		must(t, r.Poll(t.Context(), got.handle, dnp3.Count(dnp3.AnalogInput.Event(5), 1)))
		equal(t, "events", []dnp3.Point{
			{Type: dnp3.AnalogInput, Value: 1, Variation: dnp3.Variation{Group: 32, Number: 5}, Flags: dnp3.Online},
		}, got.take().Events)
		r.wantWaiting(t, 2)
	})
}
