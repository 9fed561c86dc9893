package dnp3_test

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
)

// unsolicited is an outstation that reports by itself, and is never polled twice.
var unsolicited = setup{
	device: dnp3sim.Config{Unsolicited: true},
	client: dnp3.ClientConfig{KeepAlive: -1, Listen: dnp3.ListenConfig{Unsolicited: dnp3.EventClasses, EventPoll: -1}},
}

// started listens, and waits until the start-up requests are over.
func (r *rig) started(t *testing.T, handler dnp3.Handler) (stop func()) {
	stop = listen(t, r.Client, handler)
	pass(500 * time.Millisecond)
	r.requests()
	return stop
}

func count[T comparable](list []T, wanted T) int {
	return len(slices.DeleteFunc(list, func(v T) bool { return v != wanted }))
}

func TestListenPollsAnOutstationThatIndicatesNothing(t *testing.T) {
	setup{device: dnp3sim.Config{NoClassBits: true}}.run(t, func(t *testing.T, r *rig) {
		var got collector
		listen(t, r.Client, got.handle)
		pass(500 * time.Millisecond)
		r.wantRequests(t, dnp3app.Read)
		addEvents(r.device, 1, 2)
		pass(2 * time.Second)
		got.want(t, 1, 2)
		r.wantRequests(t, dnp3app.Read, dnp3app.Confirm, dnp3app.Read)
	})
}

func TestListenFallsBackToPolling(t *testing.T) {
	var failures atomic.Int32
	setup{
		device: dnp3sim.Config{Unsupported: []dnp3app.Function{dnp3app.EnableUnsolicited}},
		client: dnp3.ClientConfig{Listen: dnp3.ListenConfig{Unsolicited: dnp3.EventClasses, OnError: func(error) { failures.Add(1) }}},
	}.run(t, func(t *testing.T, r *rig) {
		var got collector
		stop := r.started(t, got.handle)
		addEvents(r.device, 1)
		pass(time.Second)
		got.want(t, 1)
		pass(time.Minute)
		equal(t, "failures reported", 1, failures.Load())
		stop()
		r.requests()
		wantRead(t, r.Client, 100)
		r.wantRequests(t, dnp3app.Read)
	})
}

func TestClassBitInAReadSetsOffAPoll(t *testing.T) {
	setup{client: dnp3.ClientConfig{Listen: dnp3.ListenConfig{EventPoll: -1}}}.run(t, func(t *testing.T, r *rig) {
		var got collector
		r.started(t, got.handle)
		addEvents(r.device, 1)
		pass(5 * time.Second)
		got.want(t)
		wantRead(t, r.Client, 100)
		pass(10 * time.Millisecond)
		got.want(t, 1)
	})
}

func TestUnsolicitedEvents(t *testing.T) {
	unsolicited.run(t, func(t *testing.T, r *rig) {
		var got collector
		stop := r.started(t, got.handle)
		for _, value := range ramp(0, 20) {
			addEvents(r.device, value)
			pass(10 * time.Millisecond)
			got.want(t, value)
			r.wantWaiting(t, 0)
		}

		stop()
		r.requests()
		wantRead(t, r.Client, 100)
		r.wantRequests(t, dnp3app.DisableUnsolicited, dnp3app.Read)
	})
}

func TestRepeatedUnsolicitedIsConfirmedButNotDelivered(t *testing.T) {
	unsolicited.run(t, func(t *testing.T, r *rig) {
		var got collector
		r.started(t, got.handle)
		r.lose(dnp3app.Confirm, 2)
		addEvents(r.device, 1)
		pass(20 * time.Second)
		got.want(t, 1)
		r.wantWaiting(t, 0)
	})
}

func TestUnsolicitedHandlerMayTakeItsTime(t *testing.T) {
	for name, work := range map[string]func(*testing.T, *rig){
		"slow":                   func(*testing.T, *rig) { time.Sleep(time.Second) },
		"past the confirm timer": func(*testing.T, *rig) { time.Sleep(12 * time.Second) },
		"reading":                func(t *testing.T, r *rig) { wantRead(t, r.Client, 100) },
		"setting the time":       func(t *testing.T, r *rig) { must(t, r.SetClock(t.Context(), time.Now(), dnp3.TimeLAN)) },
	} {
		t.Run(name, func(t *testing.T) {
			unsolicited.run(t, func(t *testing.T, r *rig) {
				var got collector
				r.started(t, func(batch dnp3.Batch) error {
					work(t, r)
					return got.handle(batch)
				})
				for _, value := range []float64{1, 0, 1, 0, 1} {
					addEvents(r.device, value)
					pass(300 * time.Millisecond)
				}
				pass(time.Minute)
				got.want(t, 1, 0, 1, 0, 1)
				r.wantWaiting(t, 0)
			})
		})
	}
}

func TestUnsolicitedWaitsForAHandler(t *testing.T) {
	unsolicited.run(t, func(t *testing.T, r *rig) {
		must(t, r.EnableUnsolicited(t.Context(), dnp3.Class1))
		wantRead(t, r.Client, 100)
		addEvents(r.device, 1, 2)
		pass(4 * time.Second) // the read is held back until 5 s
		wantRead(t, r.Client, 100)
		r.wantWaiting(t, 2)

		var got collector
		must(t, r.Poll(t.Context(), got.handle))
		got.want(t, 1, 2)
		r.wantWaiting(t, 0)
	})
}

func TestListenRecovers(t *testing.T) {
	s := unsolicited
	s.client.Listen.IntegrityPoll = time.Hour
	for name, upset := range map[string]func(*rig){
		"restart": func(r *rig) { r.device.Restart() },
		"hang-up": func(r *rig) { r.server.HangUp() },
	} {
		t.Run(name, func(t *testing.T) {
			s.run(t, func(t *testing.T, r *rig) {
				var got collector
				r.started(t, got.handle)
				equal(t, "values at the start", ramp(100, 10), values(got.take().Static))

				upset(r)
				pass(time.Second)
				batch := got.take()
				equal(t, "values afterwards", ramp(100, 10), values(batch.Static))
				equal(t, "restarted", name == "restart", batch.Restarted)
				equal(t, "enabled again", 1, count(r.requests(), dnp3app.EnableUnsolicited))

				addEvents(r.device, 7)
				pass(10 * time.Millisecond)
				got.want(t, 7)
			})
		})
	}
}

func TestListenersShareALine(t *testing.T) {
	unsolicited.run(t, func(t *testing.T, r *rig) {
		device, _ := r.neighbour(t, 2, unsolicited.device)
		other, err := r.line.Client(2, unsolicited.client)
		must(t, err)
		var first, second collector
		stuck := make(chan struct{})
		listen(t, other, second.handle)
		r.started(t, func(batch dnp3.Batch) error {
			<-stuck
			return first.handle(batch)
		})
		addEvents(r.device, 1)
		addEvents(device, 2)
		pass(100 * time.Millisecond)
		second.want(t, 2)
		wantRead(t, other, 200)
		r.wantWaiting(t, 1)
		close(stuck)
		pass(10 * time.Millisecond)
		first.want(t, 1)
		r.wantWaiting(t, 0)
	})
}

func TestFailingStartUpPollBacksOff(t *testing.T) {
	var failures atomic.Int32
	setup{
		device: dnp3sim.Config{Check: func(_ dnp3app.Function, h dnp3app.Header) uint16 {
			if h.Group == dnp3app.GroupClass {
				return dnp3app.IINUnknownObject
			}
			return 0
		}},
		client: dnp3.ClientConfig{Listen: dnp3.ListenConfig{IntegrityPoll: time.Second, OnError: func(error) { failures.Add(1) }}},
	}.run(t, func(t *testing.T, r *rig) {
		listen(t, r.Client, new(collector).handle)
		for range 100 {
			pass(time.Second)
			wantRead(t, r.Client, 100)
		}
		// Both polls are tried at 0, 1, 3, 7, 15, 31 and 63 s.
		equal(t, "failures reported", 14, failures.Load())
	})
}

func TestListenEnds(t *testing.T) {
	full := errors.New("disk full")
	for name, s := range map[string]setup{"polled": {}, "unsolicited": unsolicited} {
		t.Run(name, func(t *testing.T) {
			s.run(t, func(t *testing.T, r *rig) {
				time.AfterFunc(time.Second, func() { addEvents(r.device, 1) })
				if err := r.Listen(t.Context(), func(dnp3.Batch) error { return full }); err != full { //nolint:errorlint // it is returned as it is
					t.Errorf("Listen returned %v", err)
				}
				r.wantWaiting(t, 1)

				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				wantError(t, r.Listen(ctx, func(dnp3.Batch) error { cancel(); return nil }), context.Canceled)
				r.wantWaiting(t, 0)

				time.AfterFunc(time.Second, func() {
					wantError(t, r.Listen(t.Context(), new(collector).handle), gridpoll.ErrInvalid)
					_ = r.line.Close()
				})
				wantError(t, r.Listen(t.Context(), new(collector).handle), gridpoll.ErrClosed)
			})
		})
	}
}
