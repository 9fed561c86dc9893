package dnp3_test

import (
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
)

// reporting is an outstation that sends class 1 unasked, and a client with far
// less patience than the outstation's 5 s.
func reporting(t *testing.T, test func(*testing.T, *rig)) {
	reportingTo(t, true, test)
}

func reportingTo(t *testing.T, disableUnheard bool, test func(*testing.T, *rig)) {
	setup{
		device: dnp3sim.Config{Unsolicited: true},
		client: dnp3.ClientConfig{Timeout: 200 * time.Millisecond, Retries: -1, DisableUnheard: disableUnheard},
	}.run(t, func(t *testing.T, r *rig) {
		must(t, r.EnableUnsolicited(t.Context(), dnp3.Class1))
		wantRead(t, r.Client, 100)
		test(t, r)
	})
}

// pollPlainly reads each second while events occur, and then collects them. It
// returns how many reads were slow.
func pollPlainly(t *testing.T, r *rig) (slow int) {
	for _, value := range ramp(0, 30) {
		addEvents(r.device, value)
		pass(time.Second)
		start := time.Now()
		if wantRead(t, r.Client, 100); time.Since(start) > 100*time.Millisecond {
			slow++
		}
	}
	r.wantWaiting(t, 30)
	var got collector
	for range 2 {
		must(t, r.Poll(t.Context(), got.handle))
		pass(10 * time.Second)
	}
	must(t, r.Poll(t.Context(), got.handle))
	equal(t, "generation", 0, r.Generation())
	equal(t, "first events", ramp(0, 30), values(got.take().Events))
	r.wantWaiting(t, 0)
	return slow
}

func TestPlainPollerStopsUnsolicitedResponses(t *testing.T) {
	reporting(t, func(t *testing.T, r *rig) { equal(t, "slow reads", 1, pollPlainly(t, r)) })
}

func TestReadingLeavesUnsolicitedResponsesAloneUnlessAsked(t *testing.T) {
	reportingTo(t, false, func(t *testing.T, r *rig) {
		pollPlainly(t, r)
		equal(t, "requests to disable", 0, count(r.requests(), dnp3app.DisableUnsolicited))
	})
}

func TestPlainPollerOutwaitsUnsolicitedResponses(t *testing.T) {
	reporting(t, func(t *testing.T, r *rig) {
		r.dropIf(func(request dnp3app.Fragment) bool {
			if request.Function == dnp3app.DisableUnsolicited {
				request.Objects[1] = 1 // class 0, which the outstation refuses
			}
			return false
		})
		pollPlainly(t, r)
	})
}

func TestUnsolicitedHandlersReadOutlastsTheTimeout(t *testing.T) {
	reporting(t, func(t *testing.T, r *rig) {
		var got collector
		r.started(t, func(batch dnp3.Batch) error {
			wantRead(t, r.Client, 100)
			return got.handle(batch)
		})
		addEvents(r.device, 1)
		pass(time.Minute)
		got.want(t, 1)
		equal(t, "requests to disable", 0, count(r.requests(), dnp3app.DisableUnsolicited))
	})
}

// opendnp3 drops a confirmation that a read follows while it is still sending.
func TestHeldReadRepeatsALostConfirmation(t *testing.T) {
	reporting(t, func(t *testing.T, r *rig) {
		var got collector
		r.started(t, got.handle)
		r.lose(dnp3app.Confirm, 1)
		addEvents(r.device, 1)
		pass(10 * time.Millisecond)
		wantRead(t, r.Client, 100)
		got.want(t, 1)
		r.wantWaiting(t, 0)
	})
}

func (p *peer) report(number uint8, objects string) {
	control := whole | con | dnp3app.UNS | dnp3app.Control(number)
	p.send(dnp3app.Fragment{Control: control, Function: dnp3app.Unsolicited, Objects: octets(objects)})
}

const binaryEvent = "0201 17 01 00 81"

func TestReadThatIsHeldForGoodTimesOut(t *testing.T) {
	scripted(t, dnp3.ClientConfig{}, func(p *peer) {
		for request := range p.requests {
			if request.Function != dnp3app.Read {
				p.respond(request, whole, "")
			}
			p.report(0, binaryEvent)
		}
	}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		start := time.Now()
		_, err := c.Read(t.Context(), dnp3.Class0)
		wantError(t, err, gridpoll.ErrTimeout)
		if took := time.Since(start); took > 25*time.Second {
			t.Errorf("the read took %v", took)
		}
	})
}

// An outstation that numbers each retry anew comes round to the number of the
// last confirmed fragment, and an event without time can look the same too.
func TestLookalikeOfAConfirmedFragmentIsNotConfirmed(t *testing.T) {
	scripted(t, dnp3.ClientConfig{DisableUnheard: true}, func(p *peer) {
		request := p.next()
		p.report(0, binaryEvent)
		equal(t, "function", dnp3app.Confirm, p.next().Function)
		p.respond(request, whole, "")

		request = p.next()
		equal(t, "function", dnp3app.DisableUnsolicited, request.Function)
		p.respond(request, whole, "")
		request = p.next()
		for number := range uint8(dnp3app.Sequences) {
			p.report(dnp3app.Next(number), binaryEvent)
		}
		p.respond(request, whole, "")
		if p.next().Function == dnp3app.Confirm {
			t.Error("an event that no handler got was confirmed")
		}
	}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		must(t, c.Poll(t.Context(), new(collector).handle))
		reads([]dnp3.Header{dnp3.Class0})(t, c)
	})
}
