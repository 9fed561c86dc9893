package iecapp_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

func (r *rig) awaitDelivery() {
	for waited := 0; r.station.Pending() > 0 && waited < 3600; waited++ {
		time.Sleep(time.Second)
	}
}

func TestEarlyDataIsKeptForTheFirstListener(t *testing.T) {
	setup{}.onEachLink(t, func(r *rig) {
		const events = 9000 // more than a listener's queue holds
		r.sendEvents(0, events)
		r.must(r.client.SyncClock(r.Context()))
		for r.station.Pending() > 1 {
			r.wantAllPoints(r.interrogate())
		}
		asked := false
		l := r.listen(func(station.Event) {
			if !asked {
				asked = true
				r.wantRead(1, 1) // the backlog must not keep the answer out
			}
		})
		r.awaitDelivery()
		time.Sleep(timeout)
		r.wantSeries(l.values(true), 0, events)
	})
}

func TestCleanStopLosesNothingAcknowledged(t *testing.T) {
	setup{}.onEachLink(t, func(r *rig) {
		const events = 200
		l := r.listen(slowly(300 * time.Millisecond))
		r.sendEvents(0, events)
		time.Sleep(2 * time.Second)
		for range 5 {
			r.wantAllPoints(r.interrogate())
		}
		r.wantError(l.stop(), context.Canceled, "")
		r.sendEvents(events, events+3) // these come between the listener's end and the line's
		time.Sleep(timeout / 2)
		r.must(r.line.Close())
		time.Sleep(timeout)
		if handled, acknowledged := len(l.values(true)), events+3-r.station.Pending(); handled < acknowledged || acknowledged < 4 {
			r.Errorf("%d events were acknowledged, and %d handled", acknowledged, handled)
		}
	})
}

func TestEventsMoveOnThoughTheHandlerOutlastsTheStationsTimer(t *testing.T) {
	for link, pace := range map[string]time.Duration{"104": 17 * time.Second / 10, "balanced": 5 * time.Second} {
		timed().on(t, link, func(r *rig) {
			l := r.listen(slowly(pace))
			time.Sleep(10 * time.Second)
			r.sendEvents(0, 40)
			r.awaitDelivery()
			r.wantSeries(slices.Compact(l.values(true)), 0, 40)
		})
	}
}

func TestLostLinkDoesNotBuryTheHandlerInCopies(t *testing.T) {
	timed().on(t, "104", func(r *rig) {
		l := r.listen(slowly(2 * time.Second))
		time.Sleep(10 * time.Second)
		r.sendEvents(0, 40)
		time.Sleep(time.Second)
		r.server.HangUp()
		r.awaitDelivery()
		if got := len(l.values(true)); got > 40+12 || r.station.Pending() > 0 {
			r.Errorf("%d deliveries, with %d events still to come", got, r.station.Pending())
		}
	})
}

func TestRefreshInTheHandler(t *testing.T) {
	setup{points: 20_000}.onEachLink(t, func(r *rig) {
		l := r.listen(func(e station.Event) {
			if e.Kind == station.LinkUp {
				r.must(r.client.Refresh(r.Context(), station.All))
			}
		})
		time.Sleep(20 * time.Second)
		r.wantSeries(l.values(false), 1, 20_001)
	})
}

func TestEveryChangeOfTheLinkIsTold(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		var states []gridpoll.LineStatus
		watched := make(chan struct{})
		go func() {
			defer close(watched)
			for state := range r.client.LineStates(r.Context()) {
				states = append(states, state.Status)
			}
		}()
		time.Sleep(timeout)
		r.refusing.Store(true)
		l := r.listen(nil)
		time.Sleep(5 * timeout)
		r.refusing.Store(false)
		time.Sleep(5 * timeout)

		r.once(ignore)
		_, err := r.client.Read(r.Context(), 1)
		r.wantError(r.client.LineState().Cause, gridpoll.ErrTimeout, "")
		r.wantError(err, gridpoll.ErrTimeout, "")
		r.wantRead(2, 2)

		r.server.HangUp()
		time.Sleep(5 * timeout)
		if got := l.notices(); got != "link down, link up, link down, link up" {
			r.Error(got)
		}
		r.must(r.line.Close())
		if <-watched; fmt.Sprintf("%v", states) != "[unused down up silent up down up down]" {
			r.Error(states)
		}
	})
}

func TestRestartOfABalancedLinkIsTold(t *testing.T) {
	for _, after := range []time.Duration{timeout / 100, timeout, time.Minute} {
		timed().on(t, "balanced", func(r *rig) {
			l := r.listen(nil)
			time.Sleep(after)
			r.slave.Restart()
			time.Sleep(5 * timeout)
			if r.wantRead(1, 1); l.notices() != "link up, link down, link up" || r.client.Generation() != 1 {
				r.Errorf("after %v: %s; generation %d", after, l.notices(), r.client.Generation())
			}
		})
	}
}

func TestFlappingLinkDoesNotGrowAFullQueue(t *testing.T) {
	timed().on(t, "104", func(r *rig) {
		proceed := make(chan struct{})
		l := r.listen(func(station.Event) { <-proceed })
		r.sendEvents(0, 9000)
		for range 20 {
			_, _ = r.client.Read(r.Context(), 1) // it pushes events into the queue, until that is full
			r.once(func(request *asdu.ASDU) []asdu.ASDU { r.station.Send(r.answer(request)...); return nil })
		}
		for range 50 {
			r.server.HangUp()
			_, _ = r.client.Read(r.Context(), 1)
		}
		close(proceed)
		r.awaitDelivery()
		if got := l.notices(); len(got) > 100 || !strings.HasSuffix(got, "link down, link up") {
			r.Error(got)
		}
	})
}

// A poller takes a meter for offline after two failed polls, a second apart.
func TestSilenceIsFoundWithin15Seconds(t *testing.T) {
	for name, silence := range map[string]func(*rig){
		"path":        func(r *rig) { r.server.SetFaults(simline.Faults{Lose: 1}) },
		"application": func(r *rig) { r.station.SetQuirks(iecsim.Quirks{Passive: true}) },
	} {
		for _, listening := range []bool{false, true} {
			t.Run(fmt.Sprint(name, listening), func(t *testing.T) {
				var s setup
				s.FailFast = true
				s.onEachLink(t, func(r *rig) {
					if listening {
						r.listen(nil)
					}
					r.wantRead(1, 1)
					silence(r)
					r.within(15*time.Second, func() {
						for range 2 {
							time.Sleep(time.Second)
							_, err := r.client.Read(r.Context(), 1)
							if err == nil || r.client.LineState().Status == gridpoll.LineUp {
								r.Errorf("the line is %v: %v", r.client.LineState(), err)
							}
						}
					})
				})
			})
		}
	}
}

func TestDeafConnectionIsReplaced(t *testing.T) {
	timed().onEachLink(t, func(r *rig) {
		r.wantRead(1, 1)
		r.server.Deafen()
		for began := time.Now(); time.Since(began) < 20*time.Second; {
			if _, err := r.client.Read(r.Context(), 1); err == nil {
				return
			}
		}
		r.Error("no read succeeded")
	})
}
