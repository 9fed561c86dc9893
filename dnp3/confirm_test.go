package dnp3_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
)

func slowly(d time.Duration, handler dnp3.Handler) dnp3.Handler {
	return func(batch dnp3.Batch) error {
		time.Sleep(d)
		return handler(batch)
	}
}

// keepReading reads at each interval until stop is called.
func keepReading(t *testing.T, c *dnp3.Client, interval time.Duration) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		for ; ctx.Err() == nil; time.Sleep(interval) {
			_, _ = c.Read(ctx, analogs(0, 1))
		}
	}()
	return func() { cancel(); <-done }
}

func TestConfirmationsKeepPaceBesideAReader(t *testing.T) {
	for name, test := range map[string]struct {
		setup
		counts   dnp3sim.Counts
		handling time.Duration
	}{
		"polled":            {handling: 150 * time.Millisecond},
		"polled slowly":     {handling: 3 * time.Second},
		"counts ignored":    {handling: 150 * time.Millisecond, counts: dnp3sim.IgnoreCounts},
		"counts refused":    {handling: 150 * time.Millisecond, counts: dnp3sim.RefuseCounts},
		"unsolicited":       {setup: unsolicited, handling: 150 * time.Millisecond},
		"unsolicited, slow": {setup: unsolicited, handling: 3 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			test.device.Quirks = dnp3sim.Quirks{EventCapacity: 100, Counts: test.counts}
			test.run(t, func(t *testing.T, r *rig) {
				var got collector
				r.started(t, slowly(test.handling, got.handle))
				defer keepReading(t, r.Client, 100*time.Millisecond)()
				for _, value := range ramp(0, 250) {
					addEvents(r.device, value)
					time.Sleep(100 * time.Millisecond)
				}
				pass(10 * time.Second)
				got.want(t, ramp(0, 250)...)
				r.wantWaiting(t, 0)
			})
		})
	}
}

func TestHandlerThatReadsGetsPolledEvents(t *testing.T) {
	unsolicited.run(t, func(t *testing.T, r *rig) {
		r.device.SetQuirks(dnp3sim.Quirks{EventCapacity: 100})
		var got collector
		r.started(t, func(batch dnp3.Batch) error {
			wantRead(t, r.Client, 100)
			return got.handle(batch)
		})
		for _, value := range ramp(0, 1000) {
			addEvents(r.device, value)
			time.Sleep(100 * time.Millisecond)
		}
		pass(10 * time.Second)
		got.want(t, ramp(0, 1000)...)
		equal(t, "returns to unsolicited responses", 1, count(r.requests(), dnp3app.EnableUnsolicited))
	})
}

func TestImpatientOutstationCausesNoDuplicate(t *testing.T) {
	for name, s := range map[string]setup{"polled": {}, "unsolicited": unsolicited} {
		t.Run(name, func(t *testing.T) {
			s.device.Quirks = dnp3sim.Quirks{ConfirmTimeout: time.Second, NoRepeats: true}
			s.run(t, func(t *testing.T, r *rig) {
				var got collector
				r.started(t, slowly(1500*time.Millisecond, got.handle))
				for range 3 {
					addEvents(r.device, 1)
					pass(5 * time.Second)
					r.wantWaiting(t, 0)
				}
				got.want(t, 1, 1, 1)
			})
		})
	}
}

func TestStatedConfirmTimeoutSparesTheSecondRead(t *testing.T) {
	setup{client: dnp3.ClientConfig{ConfirmTimeout: 5 * time.Second}}.run(t, func(t *testing.T, r *rig) {
		addEvents(r.device, 1)
		must(t, r.Poll(t.Context(), slowly(4*time.Second, new(collector).handle)))
		r.wantRequests(t, dnp3app.Read, dnp3app.Confirm)
	})
}

func TestCleanStopConfirmsWhatWasHandled(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		addEvents(r.device, 1, 2)
		var got collector
		stop := r.started(t, slowly(3*time.Second, got.handle))
		addEvents(r.device, 3)
		stop()
		got.want(t, 1, 2)
		r.wantWaiting(t, 1)
	})
}

func TestUnknownObjectIsALossAndBlocksNothing(t *testing.T) {
	unknown := octets("73 01 28 01 00 00 00 41 42")
	for name, s := range map[string]setup{"polled": {}, "unsolicited": unsolicited} {
		t.Run(name, func(t *testing.T) {
			s.run(t, func(t *testing.T, r *rig) {
				addEvents(r.device, 1)
				r.device.AddVerbatim(1, unknown)
				addEvents(r.device, 2, 3)
				var got collector
				r.started(t, got.handle)
				equal(t, "undecoded", append(unknown, octets("2001 28 0200 0000 01 02000000 0000 01 03000000")...), got.batches[0].Undecoded)
				equal(t, "lost", true, got.batches[0].Lost)
				got.want(t, 1)
				r.wantWaiting(t, 0)

				r.device.AddVerbatim(1, unknown)
				pass(time.Second)
				equal(t, "lost again", true, got.take().Lost)
				addEvents(r.device, 4)
				pass(time.Second)
				got.want(t, 4)
			})
		})
	}
}

func TestUnknownObjectHidesNoLaterFragment(t *testing.T) {
	scripted(t, dnp3.ClientConfig{}, func(p *peer) {
		request := p.next()
		p.respond(request, fir|con, "1e04 00 00 00 0500 c801 00 00 00 01")
		equal(t, "function", dnp3app.Confirm, p.next().Function)
		request.Control++
		p.respond(request, fin, "1e04 00 01 01 0600")
	}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		got, err := c.Read(t.Context(), dnp3.Class0)
		equal(t, "group", 200, as[*dnp3.ObjectError](t, err).Variation.Group)
		wantPoints(t, got, "g30v4 0=5", "g30v4 1=6")
	})
}

func TestBurstWithoutConfirmationsIsQueued(t *testing.T) {
	for burst, kept := range map[int]int{8: 8, 9000: 8192} {
		t.Run(fmt.Sprint(burst), func(t *testing.T) {
			scripted(t, dnp3.ClientConfig{}, func(p *peer) {
				p.respond(p.next(), whole, "")
				for i := range burst {
					p.send(dnp3app.Fragment{
						Control: whole | dnp3app.UNS | dnp3app.Control(i%dnp3app.Sequences), Function: dnp3app.Unsolicited,
						Objects: octets(fmt.Sprintf("2002 17 01 00 01 %02x%02x", i&0xFF, i>>8)),
					})
				}
			}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
				if burst > kept { // nobody takes them meanwhile
					reads([]dnp3.Header{dnp3.Class0})(t, c)
					pass(time.Second)
				}
				var got collector
				listen(t, c, slowly(10*time.Millisecond, got.handle))
				pass(500 * time.Millisecond)
				batch := got.take()
				equal(t, "events", ramp(0, kept), values(batch.Events))
				equal(t, "lost", burst > kept, batch.Lost)
			})
		})
	}
}

func TestDeadNeighbourDelaysAConfirmationOnlyOnAHalfDuplexWire(t *testing.T) {
	for endpoint, waiting := range map[string]int{"": 0, "tcp://127.0.0.1:1?baud=115200": 1} {
		s := unsolicited
		s.endpoint = endpoint
		s.run(t, func(t *testing.T, r *rig) {
			var got collector
			r.started(t, slowly(time.Second, got.handle))
			dead, err := r.line.Client(2, dnp3.ClientConfig{Timeout: 5 * time.Second})
			must(t, err)
			defer keepReading(t, dead, time.Second)()
			pass(100 * time.Millisecond)
			addEvents(r.device, 1)
			pass(1100 * time.Millisecond)
			got.want(t, 1)
			r.wantWaiting(t, waiting)
			pass(30 * time.Second)
			got.want(t)
			r.wantWaiting(t, 0)
		})
	}
}

func TestRequestBehindAConfirmationWaitsForTheLinkStatus(t *testing.T) {
	const status = dnp3link.FromMaster | dnp3link.RequestStatus
	for name, answers := range map[string]bool{"answered": true, "ignored": false} {
		t.Run(name, func(t *testing.T) {
			statusRequests := 0
			scriptedAt(t, "tcp://127.0.0.1:1", dnp3.ClientConfig{}, func(p *peer) {
				for frame, ok := p.frame(); ok; frame, ok = p.frame() {
					switch {
					case frame.Control == status:
						if statusRequests++; answers {
							p.sendLink(dnp3link.LinkStatus)
						}
					case dnp3app.Function(frame.Data[2]) == dnp3app.Read:
						p.respond(dnp3app.Fragment{Control: dnp3app.Control(frame.Data[1])}, whole|con, binaryEvent)
					}
				}
			}, func(t *testing.T, line *dnp3.Line, c *dnp3.Client) {
				for range 5 {
					polls("g2v1 0=1")(t, c)
				}
				pass(time.Second)
				polls("g2v1 0=1")(t, c)
				equal(t, "status requests", map[bool]int{true: 4, false: 2}[answers], statusRequests)
				equal(t, "time-outs", 0, line.Stats().Timeouts)
			})
		})
	}
}
