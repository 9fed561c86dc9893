package iecapp_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
)

func (r *rig) interrogate() ([]asdu.Object, error) {
	return r.client.Interrogate(r.Context(), station.All)
}

func TestInterrogationInAnyOrder(t *testing.T) {
	for _, q := range []iecsim.Quirks{
		{DataOriginator: 2}, {NoConfirmation: true}, {TerminationFirst: true}, {DataCause: asdu.Interrogated + 3},
		{DataOriginator: 2, NoConfirmation: true, TerminationFirst: true},
	} {
		t.Run(fmt.Sprintf("%+v", q), func(t *testing.T) {
			quirky(q).onEachLink(t, func(r *rig) {
				for range 3 {
					r.wantAllPoints(r.interrogate())
					if totals, err := r.client.Counters(r.Context(), station.All); err != nil || len(totals) != 1 {
						r.Errorf("got %v, %v", totals, err)
					}
				}
				r.wantOneSession()
			})
		})
	}
}

func TestDataThatTricklesInAfterItsTermination(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			units := r.answer(request)
			for i := range 3 {
				part := units[1]
				part.Objects = part.Objects[20*i : 20*(i+1)]
				r.sendAfter(time.Duration(i+1)*timeout*2/3, part)
			}
			return []asdu.ASDU{units[0], units[2]}
		})
		r.wantAllPoints(r.interrogate())
	})
}

func TestNoEmptySuccessWhileDataCame(t *testing.T) {
	for phrase, bend := range map[string]func(*asdu.ASDU){
		"to the listener, the first of them M_ME_NC_1, spontaneous":     func(a *asdu.ASDU) { a.Cause = asdu.Spontaneous },
		"to the listener, the first of them M_ME_NC_1, background scan": func(a *asdu.ASDU) { a.Cause = asdu.Background },
		"M_ME_NC_1, requested, common address 1":                        func(a *asdu.ASDU) { a.Cause = asdu.Requested },
		"common address 1, test":                                        func(a *asdu.ASDU) { a.Test = true },
		"to no client":                                                  func(a *asdu.ASDU) { a.Common = 9 },
		"type 200":                                                      func(a *asdu.ASDU) { a.Type, a.Objects = 200, nil },
	} {
		timed().onEachLink(t, func(r *rig) {
			r.handle(func(request *asdu.ASDU) []asdu.ASDU {
				units := r.answer(request)
				bend(&units[1])
				return units
			})
			_, err := r.interrogate()
			r.wantError(err, gridpoll.ErrBadReply, phrase)
		})
	}
}

func TestAnotherMastersDataIsLeftOut(t *testing.T) {
	for _, announced := range []bool{false, true} {
		timed().on(t, "104", func(r *rig) {
			r.handle(func(request *asdu.ASDU) []asdu.ASDU {
				ours, other := r.answer(request), request.Clone()
				other.Originator = 7
				theirs := iecsim.Interrogated(&other, asdu.Interrogated, []asdu.Object{{Type: asdu.Float, Address: 1, Value: -1}})
				if !announced {
					return []asdu.ASDU{ours[0], theirs[1], ours[1], ours[2]}
				}
				theirs[1].Objects[0].Address = 999
				return []asdu.ASDU{theirs[0], ours[0], theirs[1], theirs[2], ours[1], ours[2]}
			})
			r.wantAllPoints(r.interrogate())
		})
	}
}

func TestInterrogationThatIsNeverTerminated(t *testing.T) {
	s := quirky(iecsim.Quirks{NoTermination: true})
	s.onEachLink(t, func(r *rig) {
		for range 3 {
			r.within(5*timeout+timeout/2, func() {
				objects, err := r.interrogate()
				if r.wantAllPoints(objects, nil); !errors.Is(err, gridpoll.ErrTimeout) || strings.Contains(err.Error(), "no answer") {
					r.Errorf("error is %v", err)
				}
			})
		}
		r.wantOneSession()
	})
	s.Unterminated = true
	s.onEachLink(t, func(r *rig) {
		for range 3 {
			r.within(2*timeout, func() { r.wantAllPoints(r.interrogate()) })
		}
	})
}

func TestLongInterrogations(t *testing.T) {
	setup{points: 20_000}.onEachLink(t, func(r *rig) { r.wantAllPoints(r.interrogate()) })
	for _, link := range links[1:] {
		setup{points: 1500, baud: 1200}.on(t, link, func(r *rig) {
			began := time.Now()
			if r.wantAllPoints(r.interrogate()); time.Since(began) < 90*time.Second {
				r.Errorf("the wire is too fast for this test: %v", time.Since(began))
			}
		})
	}
}

func TestLimitsThatTheCallerSetHold(t *testing.T) {
	s := setup{points: 1500, baud: 1200}
	s.ProcedureTimeout = 20 * time.Second
	s.on(t, "unbalanced", func(r *rig) {
		r.within(25*time.Second, func() {
			_, err := r.interrogate()
			r.wantError(err, gridpoll.ErrTimeout, "objects came")
		})
	})
	quirky(iecsim.Quirks{CommandDelay: 2 * timeout}).onEachLink(t, func(r *rig) {
		r.wantError(r.client.Execute(r.Context(), switchOn), gridpoll.ErrOutcomeUnknown, "no answer")
	})
}

func TestRepeatedObjectsAreNoProgress(t *testing.T) {
	setup{}.on(t, "104", func(r *rig) {
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			units := r.answer(request)
			for i := range 300 {
				r.sendAfter(time.Duration(i)*time.Second, units[1])
			}
			return units[:1]
		})
		r.within(80*time.Second, func() {
			_, err := r.interrogate()
			r.wantError(err, gridpoll.ErrTimeout, "did not end")
		})
	})
}

func TestAnswerBehindABacklogIsAwaited(t *testing.T) {
	setup{}.onEachLink(t, func(r *rig) {
		r.listen(slowly(20 * time.Millisecond))
		r.wantRead(1, 1)
		r.once(func(request *asdu.ASDU) []asdu.ASDU {
			r.sendEvents(0, 1000)
			r.station.Send(r.answer(request)...)
			return nil
		})
		r.wantRead(2, 2)
	})
}

func TestBroadcastCounterInterrogation(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		l := r.listen(nil)
		_, err := r.newClient(0xFFFF).Counters(r.Context(), station.All)
		r.must(err)
		time.Sleep(2 * timeout)
		r.wantSeries(l.values(false), 7, 8)
	})
}

func TestLateReadAnswerIsNeverANewerCalls(t *testing.T) {
	for _, late := range []int{11, 16, 17, 25, 39} {
		for _, events := range []bool{false, true} {
			timed().on(t, "104", func(r *rig) {
				r.once(func(request *asdu.ASDU) []asdu.ASDU {
					return r.sendAfter(time.Duration(late)*timeout/10, r.answer(request)...)
				})
				_, err := r.client.Read(r.Context(), 1)
				r.wantError(err, gridpoll.ErrTimeout, "no answer")
				if r.rtu.Set(asdu.Object{Type: asdu.Float, Address: 1, Value: -1}); events {
					r.sendEvents(0, 1)
				}
				r.within(5*timeout, func() { r.wantRead(1, -1) })
				r.wantOneSession()
			})
		}
	}
}

func TestLateLimitCanBeSet(t *testing.T) {
	s := timed()
	s.LateLimit = 30 * timeout
	s.onEachLink(t, func(r *rig) {
		r.once(func(request *asdu.ASDU) []asdu.ASDU { return r.sendAfter(20*timeout, r.answer(request)...) })
		_, err := r.client.Read(r.Context(), 1)
		r.wantError(err, gridpoll.ErrTimeout, "")
		r.rtu.Set(asdu.Object{Type: asdu.Float, Address: 1, Value: -1})
		began := time.Now()
		if r.wantRead(1, -1); time.Since(began) < 19*timeout {
			r.Errorf("asked again after %v", time.Since(began))
		}
	})
}

func TestIgnoredAddressCostsOthersNothing(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			if request.Objects[0].Address == 9 {
				return nil
			}
			return r.answer(request)
		})
		ctx, cancel := context.WithCancel(r.Context())
		defer cancel()
		go func() {
			for ctx.Err() == nil {
				_, _ = r.client.Read(ctx, 9)
			}
		}()
		for range 30 {
			time.Sleep(timeout * 7 / 10)
			r.within(timeout*3/2, func() { r.wantRead(1, 1) })
		}
		r.wantOneSession()
	})
}

func TestCallersWithShortDeadlinesRecover(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		r.wantRead(1, 1)
		r.once(ignore)
		for began := time.Now(); time.Since(began) < 7*timeout; {
			ctx, cancel := context.WithTimeout(r.Context(), timeout/2)
			_, err := r.client.Read(ctx, 1)
			if cancel(); err == nil {
				return
			}
		}
		r.Error("no read succeeded")
	})
}

func TestTimeoutSaysWhatCame(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			request.Originator = 3
			return r.answer(request)
		})
		_, err := r.client.Read(r.Context(), 1)
		r.wantError(err, gridpoll.ErrTimeout, "no fitting answer came in time; 1 other ASDUs came and went to the listener")
		r.wantError(r.client.Execute(r.Context(), switchOn), gridpoll.ErrOutcomeUnknown, "originator 3")
	})
}
