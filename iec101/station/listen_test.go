package station_test

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
)

var restarted = asdu.ASDU{
	Header:  asdu.Header{Type: asdu.EndOfInitialization, Cause: asdu.Initialized, Common: 1},
	Objects: []asdu.Object{{}},
}

func (r *rig) wantPending(want int) {
	r.Helper()
	if got := r.station.Pending(); got != want {
		r.Errorf("the station has %d ASDUs unacknowledged, want %d", got, want)
	}
}

func TestAcknowledgedOnlyOnceHandled(t *testing.T) {
	onEachLink(t, func(r *rig) {
		proceed := make(chan struct{})
		rec := r.listen(r.client, func(station.Event) error { <-proceed; return nil })
		r.sendEvents(0, 3)
		for pending := 3; pending > 0; pending-- {
			time.Sleep(timeout / 2)
			r.wantPending(pending)
			proceed <- struct{}{}
		}
		time.Sleep(timeout / 4)
		r.wantPending(0)
		r.wantValues(rec.values(), series(0, 3, 1))
	})
}

func TestCallsDoNotOvertakeAHandlerThatMovesOn(t *testing.T) {
	onEachLink(t, func(r *rig) {
		const events = 100
		r.listen(r.client, func(e station.Event) error {
			time.Sleep(10 * time.Millisecond)
			if pending, least := r.station.Pending(), events-int(e.ASDU.Objects[0].Value); pending < least {
				r.Errorf("%d ASDUs are unacknowledged, want %d", pending, least)
			}
			return nil
		})
		r.sendEvents(0, events)
		for r.station.Pending() > 0 {
			r.wantRead(1, 10)
			time.Sleep(time.Millisecond)
		}
	})
}

func TestHoldKeepsCallsFromOvertaking(t *testing.T) {
	onEachLink(t, func(r *rig) {
		stored := make(chan struct{})
		r.listen(r.client, func(station.Event) error { r.client.Hold(func() { <-stored }); return nil })
		r.sendEvents(0, 20)
		time.Sleep(timeout / 4)
		_, err := r.client.Read(r.Context(), 1)
		r.wantError(err, gridpoll.ErrTimeout)
		r.wantPending(20)
		close(stored)
		r.wantRead(1, 10)
	})
}

func TestRefusedEventIsNeitherAcknowledgedNorLost(t *testing.T) {
	onEachLink(t, func(r *rig) {
		diskFull := errors.New("disk full")
		first := r.listen(r.client, func(e station.Event) error {
			if e.ASDU.Objects[0].Value == 1 {
				return diskFull
			}
			return nil
		})
		r.sendEvents(0, 3)
		time.Sleep(timeout)
		if err := first.stop(); !errors.Is(err, diskFull) {
			r.Errorf("Listen returned %v", err)
		}
		r.wantPending(2)

		r.wantRead(1, 10) // reads go on all the same
		second := r.listen(r.client, nil)
		r.wantValues(second.values(), []float64{1, 2})
	})
}

func TestHandlerRunsALongInterrogation(t *testing.T) {
	onEachLink(t, func(r *rig) {
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			return iecsim.Interrogated(request, asdu.Interrogated, floats(3000)) // some 100 ASDUs
		})
		rec := r.listen(r.client, func(e station.Event) error {
			if e.ASDU.Objects[0].Value != 0 {
				return nil
			}
			objects, err := r.client.Interrogate(r.Context(), station.All)
			if err != nil || len(objects) != 3000 {
				r.Errorf("got %d objects, %v", len(objects), err)
			}
			return nil
		})
		r.sendEvents(0, 40) // more than k, so the window is shut before the interrogation starts
		time.Sleep(2 * timeout)
		r.wantValues(rec.values(), series(0, 40, 1))
		r.wantPending(0)
	})
}

func TestRefreshGoesToTheListener(t *testing.T) {
	onEachLink(t, func(r *rig) {
		ctx, cancel := context.WithTimeout(r.Context(), 2*timeout)
		defer cancel()
		var got []float64
		err := r.client.Listen(ctx, func(e station.Event) error {
			got = append(got, values(e.ASDU.Objects)...)
			if e.Kind == station.LinkUp {
				return r.client.Refresh(ctx, station.All)
			}
			return nil
		})
		r.wantError(err, context.DeadlineExceeded)
		r.wantValues(got, series(1, 61, 10))
	})
}

func TestQueueIsBoundedThoughCallsPushOn(t *testing.T) {
	onEachLink(t, func(r *rig) {
		const asdus, each = 400, 30
		proceed := make(chan struct{})
		rec := r.listen(r.client, func(station.Event) error { <-proceed; return nil })
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			flood := iecsim.Data(request, asdu.Spontaneous, floats(asdus*each))
			for i := range asdus {
				part := flood[0]
				part.Objects = part.Objects[i*each : (i+1)*each]
				r.station.Send(part)
			}
			r.station.Send(r.rtu.Handle(request)...)
			return nil
		})
		_, err := r.client.Read(r.Context(), 1)
		r.wantError(err, gridpoll.ErrTimeout)
		if taken := (asdus - r.station.Pending()) * each; taken < 7000 || taken > 8192+each {
			r.Errorf("%d objects were acknowledged", taken)
		}
		close(proceed)
		time.Sleep(5 * timeout)
		r.wantValues(rec.values(), series(0, asdus*each, 1))
	})
}

func TestBacklogWithNoListener(t *testing.T) {
	onEachLink(t, func(r *rig) {
		r.wantRead(1, 10)
		r.sendEvents(0, 300)
		for r.station.Pending() > 1 { // on 101 the last stays unacknowledged until the next poll
			r.wantRead(1, 10)
			time.Sleep(time.Millisecond)
		}
		rec := r.listen(r.client, nil)
		r.wantValues(rec.values(), series(300-256, 300, 1))
		if first := rec.events[0]; first.Kind != station.Lost || first.Lost != 300-256 || first.Err == nil {
			r.Errorf("the first event is %+v", first)
		}
	})
}

func TestEndOfInitializationChangesTheGenerationFirst(t *testing.T) {
	onEachLink(t, func(r *rig) {
		r.wantRead(1, 10)
		before := r.client.Generation()
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			r.station.Send(restarted)
			if r.link != "104" {
				return r.rtu.Handle(request)
			}
			r.station.Send(r.rtu.Handle(request)...)
			return nil
		})
		if r.wantRead(1, 10); r.client.Generation() == before {
			r.Error("the generation has not changed")
		}
	})
}

func TestEventsKeepTheGenerationOfTheirArrival(t *testing.T) {
	onLink(t, "104", func(r *rig) {
		rec := r.listen(r.client, func(station.Event) error { time.Sleep(timeout); return nil })
		for _, a := range []asdu.ASDU{event(1), event(2), restarted, event(3)} {
			r.station.Send(a)
			time.Sleep(time.Millisecond)
		}
		time.Sleep(5 * timeout)
		var got []float64
		for _, e := range rec.of(station.Data) {
			got = append(got, float64(e.Generation))
		}
		r.wantValues(got, []float64{0, 0, 1, 1})
	})
}

func TestListenSurvivesAHangUp(t *testing.T) {
	onEachLink(t, func(r *rig) {
		rec := r.listen(r.client, nil)
		r.sendEvents(0, 5)
		time.Sleep(timeout)
		r.server.HangUp()
		time.Sleep(time.Millisecond)
		r.sendEvents(5, 10)
		time.Sleep(3 * timeout)
		r.wantValues(rec.values(), series(0, 10, 1))
		down := rec.of(station.LinkDown)
		if len(rec.of(station.LinkUp)) != 2 || len(down) != 1 || !errors.Is(down[0].Err, gridpoll.ErrDisconnected) {
			r.Errorf("events are %+v", rec.events)
		}
		r.wantError(r.newClient(1, nil).Listen(r.Context(), func(station.Event) error { return nil }), gridpoll.ErrInvalid)
	})
}

func TestHundredThousandEventsToASlowHandler(t *testing.T) {
	onLink(t, "104", func(r *rig) {
		const events, k = 100_000, 12 // three times round the sequence numbers
		var handled atomic.Int64
		var reader sync.WaitGroup
		defer reader.Wait()
		ctx, cancel := context.WithCancel(r.Context())
		defer cancel()
		r.sendEvents(0, events)

		reader.Go(func() {
			for ctx.Err() == nil {
				time.Sleep(10 * time.Second)
				if o, err := r.client.Read(ctx, 1); ctx.Err() == nil && (err != nil || o.Value != 10) {
					r.Errorf("a read meanwhile gave %v, %v", o.Value, err)
				}
			}
		})
		err := r.client.Listen(ctx, func(e station.Event) error {
			if e.Kind != station.Data {
				return e.Err
			}
			n := handled.Add(1)
			if got := e.ASDU.Objects[0].Value; got != float64(n-1) {
				r.Fatalf("event %d has the value %v", n-1, got)
			}
			// Memory is bounded because no more than a window has been taken in.
			const frameSize, readAnswers = 20, 20
			if taken := int64(r.line.Stats().BytesReceived) / frameSize; taken > n+k+readAnswers {
				r.Fatalf("%d frames were taken in with %d handled", taken, n)
			}
			if time.Sleep(time.Millisecond); n == events {
				cancel()
			}
			return nil
		})
		if handled.Load() != events || r.line.Stats().Reconnects != 0 {
			r.Errorf("%d events were handled, then: %v", handled.Load(), err)
		}
	})
}

func TestSlowAnswerDoesNotEndTheHoldWhileTheWindowIsOpen(t *testing.T) {
	onLink(t, "104", func(r *rig) {
		proceed := make(chan struct{})
		defer close(proceed)
		r.listen(r.client, func(station.Event) error { <-proceed; return nil })
		r.sendEvents(0, 3)
		r.delay(timeout * 2 / 5)
		r.wantRead(2, 20)
		time.Sleep(timeout)
		r.wantPending(3 + 1) // the answer too, which came after them
	})
}
