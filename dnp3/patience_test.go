package dnp3_test

import (
	"context"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
)

func TestNoReadStandsBeforeAControl(t *testing.T) {
	want := []dnp3app.Function{dnp3app.DelayMeasure, dnp3app.DirectOperate}
	for endpoint, deadline := range map[string]time.Duration{"": time.Second, "tcp://127.0.0.1:1": 100 * time.Millisecond} {
		var got []dnp3app.Function
		scriptedAt(t, endpoint, dnp3.ClientConfig{}, func(p *peer) {
			p.report(0, "2002 17 01 00 01 0700")
			for request := range p.requests { // it answers nothing else
				if got = append(got, request.Function); request.Function == dnp3app.DirectOperate {
					p.send(dnp3app.Fragment{Control: request.Control, Function: dnp3app.Response, Objects: request.Objects})
				}
			}
		}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
			ctx, cancel := context.WithTimeout(t.Context(), deadline)
			defer cancel()
			must(t, c.Operate(ctx, dnp3.DirectOperate, latches(1)...))
			equal(t, "requests", want, got)
		})
	}
}

func TestDeferredReadHoldsNoControlBack(t *testing.T) {
	unsolicited.withOutputs(t, func(t *testing.T, r *rig, o *outputs) {
		must(t, r.EnableUnsolicited(t.Context(), dnp3.Class1))
		addEvents(r.device, 1)
		pass(100 * time.Millisecond)
		var reader sync.WaitGroup
		defer reader.Wait()
		reader.Go(func() { wantRead(t, r.Client, 100) })
		pass(time.Second)
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		defer cancel()
		must(t, r.Operate(ctx, dnp3.SelectBeforeOperate, latches(1)...))
		o.want(t, 1)
	})
}

func TestControlGoesOutWhenEveryNumberIsOwed(t *testing.T) {
	for lostControls, outcome := range map[int]error{0: nil, 20: gridpoll.ErrOutcomeUnknown} {
		setup{client: dnp3.ClientConfig{Retries: -1}}.withOutputs(t, func(t *testing.T, r *rig, o *outputs) {
			wantRead(t, r.Client, 100)
			r.dropIf(func(dnp3app.Fragment) bool { return true })
			for range lostControls {
				wantError(t, r.Operate(t.Context(), dnp3.DirectOperate, latches(1)...), gridpoll.ErrOutcomeUnknown)
			}
			for range 20 {
				_, err := r.Read(t.Context(), analogs(0, 1))
				wantError(t, err, gridpoll.ErrTimeout)
			}
			r.dropIf(nil)
			r.requests()
			wantError(t, r.Operate(t.Context(), dnp3.DirectOperate, latches(2)...), outcome)
			r.wantRequests(t, dnp3app.DirectOperate)
			o.want(t, 2)
			wantRead(t, r.Client, 100)
		})
	}
}

func TestTimeoutFollowsProgress(t *testing.T) {
	setup{
		device: dnp3sim.Config{Quirks: dnp3sim.Quirks{SegmentSize: 58, SegmentGap: 150 * time.Millisecond}},
		client: dnp3.ClientConfig{Timeout: time.Second, Retries: -1},
	}.run(t, func(t *testing.T, r *rig) {
		r.table.Fill(30, 1, ramp(0, 1000)...) // fragments of 2,046 octets
		got, err := r.Read(t.Context(), dnp3.Class0)
		must(t, err)
		equal(t, "values", ramp(0, 1000), values(got))
	})
}

func TestTimeoutSaysWhatArrived(t *testing.T) {
	segment := func(p *peer, source uint16, data string) {
		_, _ = p.Write(dnp3link.Frame{Control: dnp3link.UnconfirmedData, Dest: 1, Source: source, Data: octets(data)}.Append(nil))
	}
	for want, send := range map[string]func(*peer){
		"no answer in time":                  func(*peer) {},
		"stopped after 4 octets":             func(p *peer) { segment(p, address, "40 c0810000") },
		"3 octets came, with damaged":        func(p *peer) { _, _ = p.Write([]byte{1, 2, 3}) },
		"another sequence number":            func(p *peer) { segment(p, address, "c0 c5810000") },
		"from link address 11 to 1 came":     func(p *peer) { segment(p, 11, "c0 c0810000") },
		"sent frames, but not the whole ans": func(p *peer) { p.sendLink(dnp3link.LinkStatus) },
	} {
		scripted(t, dnp3.ClientConfig{Retries: -1}, func(p *peer) { p.next(); send(p) }, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
			_, err := c.Read(t.Context(), dnp3.Class0)
			wantError(t, err, gridpoll.ErrTimeout)
			if text := err.Error(); !strings.Contains(text, want) || strings.Contains(text, "no answer") != strings.HasPrefix(want, "no answer") {
				t.Errorf("got %q, want %q", text, want)
			}
		})
	}
}

func TestGarbledAnswersAreNeverSilence(t *testing.T) {
	scripted(t, dnp3.ClientConfig{}, func(p *peer) {
		for _, garbage := range []string{"UU", "UUUU"} { // and nothing to the last retry
			p.next()
			_, _ = p.Write([]byte(garbage))
		}
	}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		_, err := c.Read(t.Context(), dnp3.Class0)
		equal(t, "error", "dnp3 custom line address 10: read: timed out: 4 octets came, with damaged or incomplete frames", err.Error())
	})
}

func TestIgnoredReadLeavesTheLinkUp(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		r.dropIf(func(request dnp3app.Fragment) bool { return request.Objects[0] == dnp3app.GroupClass })
		for range 20 {
			wantRead(t, r.Client, 100)
			_, err := r.Read(t.Context(), dnp3.Class0)
			wantError(t, err, gridpoll.ErrTimeout)
		}
		equal(t, "reconnects", 0, r.line.Stats().Reconnects)
	})
}

func TestIdleCloseCostsNoRead(t *testing.T) {
	setup{client: dnp3.ClientConfig{Retries: -1}}.run(t, func(t *testing.T, r *rig) {
		for range 10 {
			wantRead(t, r.Client, 100)
			r.server.HangUp()
		}
	})
}

func TestCutOffFrameDoesNotSwallowTheNextAnswer(t *testing.T) {
	scripted(t, dnp3.ClientConfig{Retries: -1}, func(p *peer) {
		p.respond(p.next(), whole, "")
		_, _ = p.Write(dnp3link.Frame{Control: dnp3link.UnconfirmedData, Dest: 1, Source: address, Data: make([]byte, 100)}.Append(nil)[:10])
		p.respond(p.next(), whole, "")
	}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		for range 2 {
			reads([]dnp3.Header{dnp3.Class0})(t, c)
			pass(time.Second)
		}
	})
}

func TestOutstationsKeepAliveIsAnsweredAtOnce(t *testing.T) {
	setup{device: dnp3sim.Config{Quirks: dnp3sim.Quirks{KeepAlive: 300 * time.Millisecond}}}.run(t, func(t *testing.T, r *rig) {
		wantRead(t, r.Client, 100)
		pass(3 * time.Second)
		answered, missed := r.device.KeepAlives()
		equal(t, "answered and missed", []int{10, 0}, []int{answered, missed})
	})
}

func TestKeepAliveCountsFromTheLastFrame(t *testing.T) {
	for _, listening := range []bool{false, true} {
		setup{client: dnp3.ClientConfig{KeepAlive: 3 * time.Second, Listen: dnp3.ListenConfig{EventPoll: -1}}}.run(t, func(t *testing.T, r *rig) {
			if listening {
				r.started(t, new(collector).handle)
			}
			pass(time.Second)
			wantRead(t, r.Client, 100)
			before := r.line.Stats().Requests
			for i := range uint64(3) {
				pass(3*time.Second - time.Millisecond)
				equal(t, "requests just before", before+i, r.line.Stats().Requests)
				pass(time.Millisecond)
				equal(t, "requests", before+i+1, r.line.Stats().Requests)
			}
		})
	}
}

func TestTimeIsTakenAsTheFrameLeaves(t *testing.T) {
	for _, mode := range []dnp3.TimeMode{dnp3.TimeWrite, dnp3.TimeMeasured, dnp3.TimeLAN} {
		setup{client: dnp3.ClientConfig{AutoTime: mode, Gap: 500 * time.Millisecond, LinkConfirm: true}}.run(t, func(t *testing.T, r *rig) {
			r.device.SetTime(epoch)
			r.device.SetIIN(dnp3app.IINNeedTime, true)
			wantRead(t, r.Client, 100)
			equal(t, "clock", time.Now(), r.device.Now())
		})
	}
}

func TestFlowControlIsHonoured(t *testing.T) {
	for fullFor, want := range map[int]error{3: nil, 100: gridpoll.ErrTimeout} {
		scripted(t, dnp3.ClientConfig{Retries: -1}, func(p *peer) {
			replies := 0
			for frame, ok := p.frame(); ok; frame, ok = p.frame() {
				switch {
				case frame.Control.Function() != dnp3link.RequestStatus:
					equal(t, "data sent while it was full", false, replies <= fullFor)
					p.respond(dnp3app.Fragment{Control: dnp3app.Control(frame.Data[1])}, whole, "")
				case replies < fullFor:
					p.sendLink(dnp3link.LinkStatus | dnp3link.DFC)
				default:
					p.sendLink(dnp3link.LinkStatus)
				}
				replies++
			}
		}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
			must(t, c.LinkStatus(t.Context()))
			_, err := c.Read(t.Context(), dnp3.Class0)
			wantError(t, err, want)
		})
	}
}

func TestFreezeAt(t *testing.T) {
	zone := time.FixedZone("", 3600)
	scripted(t, dnp3.ClientConfig{Zone: zone}, func(p *peer) {
		p.respond(p.next(), whole, "") // the delay measurement
		for _, objects := range []string{"3202 07 01" + atEpoch + "a0bb0d00 1400 06", "3202 07 01 000000000000 60ea0000 1400 00 01 02"} {
			request := p.next()
			equal(t, "request", dnp3app.Fragment{Control: request.Control, Function: 11, Objects: octets(objects)}, request)
			p.respond(request, whole, "")
		}
	}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		must(t, c.FreezeAt(t.Context(), epoch.Add(-time.Hour), 15*time.Minute))
		must(t, c.FreezeAt(t.Context(), time.Time{}, time.Minute, dnp3.Range(dnp3.Counter.Static(0), 1, 2)))
		for _, interval := range []time.Duration{0, -time.Second, time.Microsecond, 50 * 24 * time.Hour} {
			wantOutcome(t, c.FreezeAt(t.Context(), time.Time{}, interval), gridpoll.ErrNotSent, gridpoll.ErrInvalid)
		}
	})
}
