package iecapp_test

import (
	"cmp"
	"context"
	"slices"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
)

// terminateAfter has the station terminate after n of its points, and send the rest later.
func (r *rig) terminateAfter(n int, lag time.Duration) {
	r.handle(func(request *asdu.ASDU) []asdu.ASDU {
		units := r.answer(request)
		rest := units[1]
		units[1].Objects, rest.Objects = rest.Objects[:n], rest.Objects[n:]
		if n == 0 {
			units = slices.Delete(units, 1, 2)
		}
		if lag == 0 {
			return append(units, rest)
		}
		r.sendAfter(lag, rest)
		return units
	})
}

func TestTerminationAmidTheData(t *testing.T) {
	for _, lag := range []time.Duration{0, time.Millisecond, 100 * time.Millisecond} {
		for _, s := range []setup{{}, timed()} {
			s.onEachLink(t, func(r *rig) {
				r.terminateAfter(30, lag)
				for range 3 {
					objects, err := r.interrogate() // class 1 can overtake class 2
					slices.SortFunc(objects, func(a, b asdu.Object) int { return cmp.Compare(a.Address, b.Address) })
					r.wantAllPoints(objects, err)
				}
				r.handle(nil)
				r.wantAllPoints(r.interrogate())
				r.within(50*time.Millisecond, func() { r.wantAllPoints(r.interrogate()) })
			})
		}
	}
}

func TestAnswerShorterThanTheLastIsWaitedOn(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		r.wantAllPoints(r.interrogate())
		r.terminateAfter(59, timeout*8/10)
		r.wantAllPoints(r.interrogate())
	})
}

func TestShrunkenAnswerSucceedsBeforeAShortDeadline(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		r.wantAllPoints(r.interrogate())
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			units := r.answer(request)
			units[1].Objects = units[1].Objects[:r.points]
			return units
		})
		r.points = 20
		ctx, cancel := context.WithTimeout(r.Context(), timeout/2)
		defer cancel()
		r.wantAllPoints(r.client.Interrogate(ctx, station.All))
		r.must(ctx.Err())
		r.within(50*time.Millisecond, func() { r.wantAllPoints(r.interrogate()) })
	})
}

func TestLongLagIsLearnt(t *testing.T) {
	setup{}.on(t, "104", func(r *rig) {
		r.terminateAfter(30, 2*time.Second)
		_, err := r.interrogate() // nothing shows yet that more is to come
		r.must(err)
		time.Sleep(3 * time.Second)
		r.wantAllPoints(r.interrogate())
		r.wantAllPoints(r.interrogate())
	})
}

func TestNoEmptySuccessFromASlowStation(t *testing.T) {
	setup{}.onEachLink(t, func(r *rig) {
		r.terminateAfter(0, 2*time.Second)
		r.wantAllPoints(r.interrogate())
	})
	timed().on(t, "104", func(r *rig) {
		r.terminateAfter(0, 2*timeout)
		_, err := r.interrogate()
		r.must(err)
		time.Sleep(2 * timeout)
		_, err = r.interrogate()
		r.wantError(err, gridpoll.ErrBadReply, "raise Timeout")
	})
}

func TestEndOfAnEarlierAnswerIsDropped(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		r.wantAllPoints(r.interrogate())
		r.terminateAfter(30, timeout/2)
		split := *r.override.Load()
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			stale := r.answer(request)[1].Clone()
			stale.Objects = stale.Objects[30:]
			stale.Objects[0].Value = -1
			return append([]asdu.ASDU{stale}, split(request)...)
		})
		r.wantAllPoints(r.interrogate())
	})
}

func TestBusyHandlerDoesNotFailAnEarlyTermination(t *testing.T) {
	setup{quirks: iecsim.Quirks{TerminationFirst: true}}.on(t, "104", func(r *rig) {
		r.listen(slowly(2 * time.Second))
		time.AfterFunc(500*time.Millisecond, func() { r.sendEvents(0, 1) })
		r.wantAllPoints(r.interrogate())
	})
}

func TestLateLimitShortensABalancedRecovery(t *testing.T) {
	var s setup
	s.Timeout, s.LateLimit = timeout/10, timeout/10
	s.on(t, "balanced", func(r *rig) {
		r.wantRead(1, 1)
		r.once(ignore)
		_, err := r.client.Read(r.Context(), 1)
		r.wantError(err, gridpoll.ErrTimeout, "")
		r.within(5*s.Timeout, func() { r.wantRead(1, 1) })
	})
}
