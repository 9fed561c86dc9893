package iecapp_test

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
)

var restarted = asdu.ASDU{Header: asdu.Header{Type: asdu.EndOfInitialization, Cause: asdu.Initialized, Common: 1}, Objects: []asdu.Object{{}}}

func refuse(request *asdu.ASDU) []asdu.ASDU { return iecsim.Refuse(request, asdu.ActivationCon) }

func (r *rig) wantExecuted(n int) {
	r.Helper()
	if got := len(r.rtu.Executed()); got != n {
		r.Errorf("%d commands were carried out, want %d", got, n)
	}
}

func TestExecuteDoesNotOutliveItsSelection(t *testing.T) {
	for name, interrupt := range map[string]func(*rig){
		"hang-up": func(r *rig) { r.server.HangUp() },
		"restart": func(r *rig) { r.station.Send(restarted) },
	} {
		t.Run(name, func(t *testing.T) {
			timed().onEachLink(t, func(r *rig) {
				r.listen(nil)
				r.must(r.client.Select(r.Context(), switchOn))
				interrupt(r)
				time.Sleep(2 * timeout)
				r.wantError(r.client.Execute(r.Context(), switchOn), gridpoll.ErrNotSent, "earlier step")
				r.wantExecuted(0)
				r.must(r.client.SelectAndExecute(r.Context(), switchOn))
				r.must(r.client.Execute(r.Context(), switchOn))
			})
		})
	}
}

func TestBreakThatNobodyHasSeenEndsASelection(t *testing.T) {
	timed().on(t, "unbalanced", func(r *rig) {
		r.must(r.client.Select(r.Context(), switchOn))
		r.server.HangUp()
		r.wantError(r.client.Execute(r.Context(), switchOn), gridpoll.ErrNotSent, "")
		r.wantExecuted(0)
	})
}

func TestAnyAnswerThatSettlesACommandEndsIt(t *testing.T) {
	for _, q := range []iecsim.Quirks{{NoConfirmation: true}, {TerminationFirst: true}, {NoTermination: true}} {
		quirky(q).onEachLink(t, func(r *rig) {
			r.wantRead(1, 1)
			command := switchOn
			for n := range 6 {
				command.AwaitTermination = n%2 == 1 && !q.NoTermination
				r.within(timeout/4, func() { r.must(r.client.SelectAndExecute(r.Context(), command)) })
			}
			r.once(refuse)
			r.wantError(r.client.Execute(r.Context(), command), gridpoll.ErrRefused, "")
		})
	}
	timed().onEachLink(t, func(r *rig) {
		command := switchOn
		command.AwaitTermination = true
		r.once(func(request *asdu.ASDU) []asdu.ASDU { return iecsim.Refuse(request, asdu.ActivationTerm) })
		r.wantError(r.client.Execute(r.Context(), command), gridpoll.ErrRefused, "termination")
		r.once(func(request *asdu.ASDU) []asdu.ASDU {
			return append([]asdu.ASDU{iecsim.Mirror(request, asdu.ActivationCon)}, iecsim.Refuse(request, asdu.UnknownAddress)...)
		})
		r.wantError(r.client.Execute(r.Context(), command), gridpoll.ErrRefused, "unknown")
	})
}

func TestOldTerminationSettlesNoLaterCommand(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		r.must(r.client.Execute(r.Context(), switchOn)) // a polled station keeps the termination
		time.Sleep(time.Hour)
		r.once(refuse)
		r.wantError(r.client.Execute(r.Context(), switchOn), gridpoll.ErrRefused, "")
	})
}

func TestTerminatedSelectionSettlesNoExecute(t *testing.T) {
	for _, clears := range []bool{false, true} {
		timed().onEachLink(t, func(r *rig) {
			r.handle(func(request *asdu.ASDU) []asdu.ASDU {
				if !request.Objects[0].Select {
					return r.sendAfter(timeout/2, refuse(request)...)
				}
				request.Objects[0].Select = !clears
				r.sendAfter(timeout/4, iecsim.Mirror(request, asdu.ActivationTerm))
				return []asdu.ASDU{iecsim.Mirror(request, asdu.ActivationCon)}
			})
			r.wantError(r.client.SelectAndExecute(r.Context(), switchOn), gridpoll.ErrRefused, "execute")
		})
	}
}

func TestSlowCommandsAtTheDefaults(t *testing.T) {
	for _, delay := range []time.Duration{2 * time.Second, 8 * time.Second, 9900 * time.Millisecond} {
		setup{quirks: iecsim.Quirks{CommandDelay: delay}}.onEachLink(t, func(r *rig) {
			r.must(r.client.SelectAndExecute(r.Context(), switchOn))
			r.wantOneSession()
		})
	}
}

func TestStationThatConfirmsNoSettings(t *testing.T) {
	s := quirky(iecsim.Quirks{MuteSettings: true})
	s.onEachLink(t, func(r *rig) {
		l := r.listen(nil)
		time.Sleep(timeout)
		r.within(21*timeout, func() {
			for n := range 20 {
				r.wantError(r.client.Execute(r.Context(), setPoint(float64(n))), gridpoll.ErrOutcomeUnknown, "no answer")
			}
		})
		for range 10 {
			r.within(2*timeout, func() { r.wantError(r.client.SyncClock(r.Context()), gridpoll.ErrOutcomeUnknown, "") })
		}
		r.wantExecuted(20)
		if r.wantOneSession(); l.notices() != "link up" {
			r.Error(l.notices())
		}
	})
	s.UnconfirmedClock = true
	s.onEachLink(t, func(r *rig) {
		r.wantRead(1, 1)
		command := setPoint(1)
		command.Unconfirmed = true
		r.within(timeout, func() {
			for range 100 {
				r.must(errors.Join(r.client.Execute(r.Context(), command), r.client.SyncClock(r.Context())))
			}
		})
		r.wantRead(1, 1)
		r.wantExecuted(100)
		r.wantOneSession()
	})
}

// The first command is confirmed late. The second is refused or ignored at once.
func TestLateConfirmationIsNeverANewerCommands(t *testing.T) {
	for _, late := range []int{12, 18, 22, 35} {
		for _, second := range []iecsim.Handler{refuse, ignore} {
			timed().onEachLink(t, func(r *rig) {
				r.wantRead(1, 1)
				r.once(func(request *asdu.ASDU) []asdu.ASDU {
					return r.sendAfter(time.Duration(late)*timeout/10, r.answer(request)...)
				})
				r.wantError(r.client.Execute(r.Context(), switchOn), gridpoll.ErrOutcomeUnknown, "")
				began, held := time.Now(), make(chan time.Duration, 1)
				r.once(func(request *asdu.ASDU) []asdu.ASDU {
					held <- time.Since(began)
					return second(request)
				})
				if err := r.client.Execute(r.Context(), switchOn); err == nil || errors.Is(err, gridpoll.ErrNotSent) {
					r.Errorf("%d tenths late: %v", late, err)
				}
				if d := <-held; d > timeout {
					r.Errorf("held back for %v", d)
				}
			})
		}
	}
}

func TestOneLostConfirmationDoesNotSpoilAllThatFollow(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		r.once(ignore)
		r.wantError(r.client.Execute(r.Context(), switchOn), gridpoll.ErrOutcomeUnknown, "no answer")
		r.wantError(r.client.Execute(r.Context(), switchOn), gridpoll.ErrOutcomeUnknown, "may be that of another command")
		r.must(r.client.Execute(r.Context(), switchOn))

		r.once(ignore)
		r.wantError(r.client.Execute(r.Context(), setPoint(0.1)), gridpoll.ErrOutcomeUnknown, "")
		r.within(timeout/4, func() { r.must(r.client.Execute(r.Context(), setPoint(0.2))) }) // its value tells it apart

		r.once(ignore)
		r.wantError(r.client.SelectAndExecute(r.Context(), switchOn), gridpoll.ErrNotSent, "")
		r.must(r.client.SelectAndExecute(r.Context(), switchOn))
	})
}

func TestControlWithAShortDeadlineGoesOut(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		r.wantRead(1, 1)
		r.handle(func(request *asdu.ASDU) []asdu.ASDU { r.answer(request); return nil })
		for range 4 {
			ctx, cancel := context.WithTimeout(r.Context(), timeout/4)
			r.wantError(r.client.Execute(ctx, switchOn), gridpoll.ErrOutcomeUnknown, "")
			cancel()
		}
		r.wantExecuted(4)
	})
}

func TestControlDoesNotWaitForABacklog(t *testing.T) {
	s := timed()
	s.baud = 9600
	for _, link := range links[1:] {
		s.on(t, link, func(r *rig) {
			r.sendEvents(0, 2000)
			began := time.Now()
			r.once(func(request *asdu.ASDU) []asdu.ASDU {
				if time.Since(began) > timeout {
					r.Errorf("held back for %v", time.Since(began))
				}
				return r.answer(request)
			})
			r.must(r.client.Execute(r.Context(), switchOn))
		})
	}
}

func TestControlDoesNotWaitForAnothersTermination(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			units := r.answer(request)
			r.sendAfter(20*timeout, units[1:]...)
			return units[:1]
		})
		command := switchOn
		command.AwaitTermination = true
		var first sync.WaitGroup
		defer first.Wait()
		first.Go(func() {
			if err := r.client.SelectAndExecute(r.Context(), command); err != nil {
				r.Error(err)
			}
		})
		time.Sleep(timeout)
		for _, next := range []station.Command{setPoint(1), switchOn} {
			r.within(timeout, func() { r.must(r.client.Execute(r.Context(), next)) })
		}
		r.within(timeout/4, func() { r.must(r.client.SelectAndExecute(r.Context(), setPoint(2))) })
	})
}

func TestFullQueueDoesNotFailAControl(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		proceed := make(chan struct{})
		defer close(proceed)
		r.listen(func(station.Event) { <-proceed })
		r.once(func(request *asdu.ASDU) []asdu.ASDU {
			r.station.Send(iecsim.Data(request, asdu.Spontaneous, slices.Repeat([]asdu.Object{{Type: asdu.Float}}, 9000))...)
			return nil
		})
		_, err := r.client.Read(r.Context(), 1) // it has the queue filled
		r.wantError(err, gridpoll.ErrTimeout, "")
		r.must(r.client.Execute(r.Context(), switchOn))
	})
}

func TestTerminationOfARefusedCommandIsNotTheNextOnes(t *testing.T) {
	for _, pause := range []time.Duration{0, time.Hour} {
		timed().onEachLink(t, func(r *rig) {
			r.handle(func(request *asdu.ASDU) []asdu.ASDU {
				refusal, termination := request.Clone(), request.Clone()
				refusal.Cause, refusal.Negative, termination.Cause = asdu.ActivationCon, true, asdu.ActivationTerm
				r.sendAfter(200*time.Millisecond, refusal)
				return r.sendAfter(300*time.Millisecond, termination)
			})
			for range 3 {
				r.wantError(r.client.Execute(r.Context(), switchOn), gridpoll.ErrRefused, "")
				time.Sleep(pause)
			}
		})
	}
}

func TestTerminationAloneCountsAfterARefusal(t *testing.T) {
	quirky(iecsim.Quirks{NoConfirmation: true}).onEachLink(t, func(r *rig) {
		r.once(func(request *asdu.ASDU) []asdu.ASDU {
			refusal := request.Clone()
			refusal.Cause = asdu.UnknownAddress
			return []asdu.ASDU{refusal}
		})
		r.wantError(r.client.Execute(r.Context(), switchOn), gridpoll.ErrRefused, "")
		r.within(timeout/2, func() { r.must(r.client.Execute(r.Context(), switchOn)) })
	})
}
