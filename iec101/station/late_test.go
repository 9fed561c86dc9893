package station_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
)

// delay makes the RTU's answers late, and has the values change meanwhile.
func (r *rig) delay(d time.Duration) {
	r.handle(func(request *asdu.ASDU) []asdu.ASDU {
		replies := r.rtu.Handle(request)
		r.rtu.Set(asdu.Object{Type: asdu.Float, Address: 1, Value: -1})
		time.AfterFunc(d, func() { r.station.Send(replies...) })
		return nil
	})
}

// onEachAbandon runs a test for both ways in which a call is given up. The
// station's answer comes half a time-out later, and so would the next.
func onEachAbandon(t *testing.T, test func(r *rig, ctx context.Context, cause error)) {
	t.Run("time-out", func(t *testing.T) {
		onEachLink(t, func(r *rig) {
			r.wantRead(1, 10)
			r.delay(timeout * 3 / 2)
			test(r, r.Context(), gridpoll.ErrTimeout)
		})
	})
	t.Run("cancelled", func(t *testing.T) {
		onEachLink(t, func(r *rig) {
			r.wantRead(1, 10)
			r.delay(timeout * 3 / 4)
			ctx, cancel := context.WithTimeout(r.Context(), timeout/4)
			defer cancel()
			test(r, ctx, context.DeadlineExceeded)
		})
	})
}

func TestLateReadAnswer(t *testing.T) {
	onEachAbandon(t, func(r *rig, ctx context.Context, cause error) {
		_, err := r.client.AppendRead(ctx, nil, 1, 60)
		r.wantError(err, cause)
		r.delay(timeout * 3 / 4)
		r.wantRead(1, -1)
		if stats := r.line.Stats(); stats.LateReplies != 2 || stats.Reconnects != 0 {
			r.Errorf("stats are %+v", stats)
		}
	})
}

func TestLateInterrogationAnswer(t *testing.T) {
	onEachAbandon(t, func(r *rig, ctx context.Context, cause error) {
		_, err := r.client.Interrogate(ctx, station.All)
		r.wantError(err, cause)
		r.delay(timeout * 3 / 4)
		objects, err := r.client.Interrogate(r.Context(), station.All)
		r.must(err)
		r.wantValues(values(objects), append([]float64{-1}, series(2, 61, 10)...))
	})
}

func TestLateConfirmation(t *testing.T) {
	onEachAbandon(t, func(r *rig, ctx context.Context, cause error) {
		r.wantError(r.client.Execute(ctx, switchOn), cause, gridpoll.ErrOutcomeUnknown)
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			time.AfterFunc(timeout*3/4, func() { r.station.Send(iecsim.Refuse(request, asdu.ActivationCon)...) })
			return nil
		})
		r.wantError(r.client.Execute(r.Context(), switchOn), gridpoll.ErrRefused)
	})
}

func TestOtherCallsDoNotWaitForALateAnswer(t *testing.T) {
	onEachAbandon(t, func(r *rig, ctx context.Context, cause error) {
		_, err := r.client.Read(ctx, 1)
		r.wantError(err, cause)
		r.handle(nil)
		began := time.Now()
		if r.wantRead(2, 20); time.Since(began) > timeout/10 {
			r.Errorf("took %v", time.Since(began))
		}
	})
}

func TestEarlierTerminationIsNotOurs(t *testing.T) {
	onEachLink(t, func(r *rig) {
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			time.AfterFunc(5*timeout, func() { r.station.Send(iecsim.Mirror(request, asdu.ActivationTerm)) })
			return confirmOnly(request)
		})
		r.must(r.client.Execute(r.Context(), switchOn))
		time.Sleep(4 * timeout)
		command, began := switchOn, time.Now()
		command.AwaitTermination = true
		if r.must(r.client.Execute(r.Context(), command)); time.Since(began) < 5*timeout {
			r.Errorf("terminated after %v", time.Since(began))
		}
	})
}

func TestAnswerThatNeverComes(t *testing.T) {
	onEachLink(t, func(r *rig) {
		r.handle(silence)
		_, err := r.client.Read(r.Context(), 1)
		r.wantError(err, gridpoll.ErrTimeout)
		r.handle(nil)
		r.wantRead(1, 10)
		if reconnects := r.line.Stats().Reconnects; reconnects != 0 {
			r.Errorf("%d reconnects", reconnects)
		}
	})
}

func TestAnswerQueuedBeforeTheLinkCameUp(t *testing.T) {
	for _, link := range links[1:] { // a 104 station's answers end with their connection
		t.Run(link, func(t *testing.T) {
			onLink(t, link, func(r *rig) {
				stale := asdu.ASDU{
					Header:  asdu.Header{Type: asdu.Float, Cause: asdu.Requested, Common: 1},
					Objects: []asdu.Object{{Address: 1, Value: -1}},
				}
				r.sendEvents(0, 100)
				r.station.Send(stale)
				r.wantRead(1, 10)

				r.server.HangUp()
				r.station.Send(stale)
				time.Sleep(time.Millisecond)
				r.wantRead(1, 10)
			})
		})
	}
}

func TestOtherMastersAnswersAreNotOurs(t *testing.T) {
	onLink(t, "104", func(r *rig) {
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			ours := r.rtu.Handle(request)[0]
			foreign, test := ours.Clone(), ours.Clone()
			foreign.Originator, foreign.Objects[0].Value = 7, -1
			test.Test, test.Objects[0].Value = true, -2
			return []asdu.ASDU{foreign, test, ours}
		})
		r.wantRead(1, 10)
	})
}

func TestLinkDropsDuringACall(t *testing.T) {
	onEachLink(t, func(r *rig) {
		r.wantRead(1, 10)
		before := r.client.Generation()
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			r.rtu.Handle(request)
			time.AfterFunc(timeout/10, r.server.HangUp)
			return nil
		})
		r.wantError(r.client.Execute(r.Context(), switchOn), gridpoll.ErrDisconnected, gridpoll.ErrOutcomeUnknown)
		if r.client.Generation() == before {
			r.Error("the generation has not changed")
		}
		r.handle(nil)
		r.wantRead(1, 10)
		r.must(r.client.Execute(r.Context(), switchOn))
		r.wantValues(values(r.rtu.Executed()), []float64{1, 1})
	})
}

func TestCloseEndsBlockedCalls(t *testing.T) {
	onEachLink(t, func(r *rig) {
		rec := r.listen(r.client, nil)
		r.handle(silence)
		time.AfterFunc(timeout/10, func() { _ = r.line.Close() })
		_, err := r.client.Read(r.Context(), 1)
		r.wantError(err, gridpoll.ErrClosed)
		time.Sleep(time.Millisecond)
		r.wantError(rec.stop(), gridpoll.ErrClosed)
		r.wantError(r.client.Execute(r.Context(), switchOn), gridpoll.ErrClosed, gridpoll.ErrNotSent)
	})
}

func TestAnswerThatIsStillComingIsNotWrittenOff(t *testing.T) {
	onLink(t, "104", func(r *rig) {
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			for i, reply := range append(slices.Repeat(iecsim.Data(request, asdu.Interrogated, floats(1)), 9),
				iecsim.Mirror(request, asdu.ActivationTerm)) {
				time.AfterFunc(time.Duration(i+1)*timeout/2, func() { r.station.Send(reply) })
			}
			return confirmOnly(request)
		})
		ctx, cancel := context.WithTimeout(r.Context(), timeout/4)
		defer cancel()
		_, err := r.client.Interrogate(ctx, station.All)
		r.wantError(err, context.DeadlineExceeded)
		r.handle(nil)
		objects, err := r.client.Interrogate(r.Context(), station.All)
		r.must(err)
		if r.wantValues(values(objects), series(1, 61, 10)); r.line.Stats().Reconnects != 0 {
			r.Error("the line has reconnected")
		}
	})
}

func TestLostAnswerDoesNotCostACommandItsOutcome(t *testing.T) {
	onLink(t, "104", func(r *rig) {
		r.handle(silence)
		_, err := r.client.Read(r.Context(), 1)
		r.wantError(err, gridpoll.ErrTimeout)
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			r.handle(nil)
			termination := iecsim.Mirror(request, asdu.ActivationTerm)
			time.AfterFunc(5*timeout, func() { r.station.Send(termination) })
			return confirmOnly(request)
		})
		command, outcome := switchOn, make(chan error, 1)
		command.AwaitTermination = true
		go func() { outcome <- r.client.Execute(r.Context(), command) }()
		r.wantRead(1, 10)
		r.must(<-outcome)
	})
}
