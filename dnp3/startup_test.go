package dnp3_test

import (
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
)

func TestStandardStartUp(t *testing.T) {
	for name, upset := range map[string]func(*rig){
		"restart": func(r *rig) { r.device.Restart() },
		"hang-up": func(r *rig) { r.server.HangUp() },
		"silence": func(r *rig) {
			r.device.SetSilent(true)
			pass(3 * time.Minute)
			r.device.SetSilent(false)
			pass(3 * time.Second)
		},
	} {
		t.Run(name, func(t *testing.T) {
			setup{device: unsolicited.device, client: dnp3.ClientConfig{Listen: dnp3.ListenConfig{Startup: true}}}.run(t, func(t *testing.T, r *rig) {
				var got collector
				wantStartUp := func() {
					t.Helper()
					pass(time.Second)
					sent := slices.DeleteFunc(r.requests(), func(f dnp3app.Function) bool { return f == dnp3app.Confirm || f == dnp3app.Write })
					for name == "silence" && sent[0] == dnp3app.Read {
						sent = sent[1:] // the poll that found it back
					}
					equal(t, "requests", []dnp3app.Function{dnp3app.DisableUnsolicited, dnp3app.Read, dnp3app.EnableUnsolicited, dnp3app.Read}, sent)
					equal(t, "present values", ramp(100, 10), values(got.take().Static))
					addEvents(r.device, 7)
					pass(time.Millisecond)
					got.want(t, 7)
					r.requests()
				}
				listen(t, r.Client, got.handle)
				wantStartUp()
				upset(r)
				wantStartUp()
			})
		})
	}
}

func TestMissingClassKeepsThePace(t *testing.T) {
	for classes, failures := range map[dnp3.Classes]int32{0: 1, dnp3.Class1 | dnp3.Class2: 0} {
		var reported atomic.Int32
		setup{
			device: dnp3sim.Config{NoClassBits: true, Quirks: dnp3sim.Quirks{NoClass3: true}},
			client: dnp3.ClientConfig{Listen: dnp3.ListenConfig{Classes: classes, OnError: func(error) { reported.Add(1) }}},
		}.run(t, func(t *testing.T, r *rig) {
			var got collector
			r.started(t, got.handle)
			for _, value := range ramp(0, 3) {
				pass(time.Minute)
				addEvents(r.device, value)
				pass(time.Second)
				got.want(t, value)
			}
			equal(t, "failures reported", failures, reported.Load())
		})
	}
}

func TestListenActsOnAnIndicationThatWasAlreadySet(t *testing.T) {
	setup{
		device: dnp3sim.Config{Quirks: dnp3sim.Quirks{EventsPerResponse: 5}},
		client: dnp3.ClientConfig{Listen: dnp3.ListenConfig{EventPoll: -1}},
	}.run(t, func(t *testing.T, r *rig) {
		addEvents(r.device, ramp(0, 20)...)
		wantRead(t, r.Client, 100)
		var got collector
		r.started(t, got.handle)
		got.want(t, ramp(0, 20)...)
	})
}

func TestStuckIndicationOfEventsBacksOff(t *testing.T) {
	setup{
		device: dnp3sim.Config{Indications: func() uint16 { return dnp3app.IINClass1 }},
		client: dnp3.ClientConfig{Listen: dnp3.ListenConfig{EventPoll: -1}},
	}.run(t, func(t *testing.T, r *rig) {
		listen(t, r.Client, new(collector).handle)
		pass(time.Minute)
		equal(t, "polls", 11, len(r.requests())) // 50 ms apart, then twice as long each time
	})
}

func TestChangesOfStateAndIndicationsAreTold(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		var states []gridpoll.LineStatus
		var iins []dnp3.IIN
		go func() {
			for state := range r.LineStates(t.Context()) {
				states = append(states, state.Status)
			}
		}()
		go func() { iins = slices.Collect(r.IINs(t.Context())) }()
		pass(0)
		wantRead(t, r.Client, 100)
		r.device.SetSilent(true)
		_, err := r.Read(t.Context(), analogs(0, 1))
		wantError(t, err, gridpoll.ErrTimeout)
		equal(t, "status", gridpoll.LineDown, r.LineState().Status) // three requests in a row: the path seems dead
		r.device.SetSilent(false)
		r.device.Restart()
		r.device.SetIIN(dnp3app.IINTrouble, true)
		wantRead(t, r.Client, 100)
		equal(t, "status", gridpoll.LineUp, r.LineState().Status)
		pass(0)
		must(t, r.line.Close())
		pass(0)
		equal(t, "indications", []dnp3.IIN{0, dnp3.IINRestart | dnp3.IINTrouble, dnp3.IINTrouble}, iins)
		equal(t, "states", []gridpoll.LineStatus{gridpoll.LineUnused, gridpoll.LineUp, gridpoll.LineDown, gridpoll.LineUp, gridpoll.LineDown},
			slices.Compact(slices.DeleteFunc(states, func(s gridpoll.LineStatus) bool { return s == gridpoll.DeviceSilent })))
	})
}

func TestPassiveReadLeavesTheRestartIndicated(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		r.device.Restart()
		_, err := r.Read(line.Passive(t.Context()), dnp3.Class0)
		must(t, err)
		r.wantRequests(t, dnp3app.Read)
	})
}
