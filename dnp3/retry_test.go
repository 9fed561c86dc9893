package dnp3_test

import (
	"bytes"
	"context"
	"encoding/hex"
	"io"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
)

// remembering is an outstation that takes a request like its previous one for a retry.
type remembering struct {
	previous   dnp3app.Fragment
	misses     func(dnp3app.Fragment) bool
	carriedOut int
}

func (o *remembering) script(p *peer) {
	for request := range p.requests {
		if o.misses != nil && o.misses(request) {
			continue
		}
		if request.Function == dnp3app.DirectOperate && !bytes.Equal(request.Append(nil), o.previous.Append(nil)) {
			o.carriedOut++
		}
		o.previous = request
		p.respond(request, whole, hex.EncodeToString(request.Objects))
	}
}

func TestRerunIsNoRetryWhateverItsNumber(t *testing.T) {
	var o remembering
	for run := range 2 * dnp3app.Sequences {
		o.previous.Control = whole // as a run in another process may have left it
		scripted(t, dnp3.ClientConfig{}, o.script, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
			must(t, c.Operate(t.Context(), dnp3.DirectOperate, crob(1, dnp3.PulseOn)))
			equal(t, "pulses", run+1, o.carriedOut)
		})
	}
}

func TestControlIsNoRetryOnceTheNumbersComeRound(t *testing.T) {
	for lost := range 2 * dnp3app.Sequences {
		missed := 0
		o := remembering{misses: func(request dnp3app.Fragment) bool {
			if request.Function == dnp3app.Read {
				return true
			}
			missed++
			return missed > 2 && missed <= 2+lost // after the delay measurement and one control
		}}
		scripted(t, dnp3.ClientConfig{Retries: -1}, o.script, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
			pulse := func() error { return c.Operate(t.Context(), dnp3.DirectOperate, crob(1, dnp3.PulseOn)) }
			must(t, pulse())
			for range lost {
				ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
				wantOutcome(t, c.Operate(ctx, dnp3.DirectOperate, crob(1, dnp3.PulseOn)), gridpoll.ErrOutcomeUnknown)
				cancel()
			}
			if err := pulse(); err != nil { // it may have had to share a number
				wantOutcome(t, err, gridpoll.ErrOutcomeUnknown)
			}
			for range 20 {
				must(t, pulse())
			}
			equal(t, "pulses", 22, o.carriedOut)
		})
	}
}

func TestFileRequestIsRetriedUnderItsNumber(t *testing.T) {
	scripted(t, dnp3.ClientConfig{}, func(p *peer) {
		first := p.next()
		equal(t, "retry", first, p.next())
		p.respond(first, whole, "4604 5b 01 0d00 00000000 00000000 0000 0100 03")
	}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		_, err := c.ReadFile(t.Context(), "/a", io.Discard, dnp3.FileOptions{})
		equal(t, "status", 3, as[*dnp3.FileError](t, err).Status)
	})
}

func TestFileThatOpensAfterCancellingIsClosed(t *testing.T) {
	setup{}.withFiles(t, func(t *testing.T, r *rig, _ *dnp3sim.Files) {
		r.device.SetQuirks(dnp3sim.Quirks{SegmentSize: 5, SegmentGap: 20 * time.Millisecond})
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		defer cancel()
		_, err := r.ReadFile(ctx, "/big", io.Discard, dnp3.FileOptions{})
		wantError(t, err, context.DeadlineExceeded)
	})
}

func TestStopConfirmsASlowHandlersUnsolicitedEvents(t *testing.T) {
	unsolicited.run(t, func(t *testing.T, r *rig) {
		stop := listen(t, r.Client, func(dnp3.Batch) error {
			time.Sleep(700 * time.Millisecond)
			return nil
		})
		pass(5 * time.Second)
		addEvents(r.device, 1)
		pass(100 * time.Millisecond)
		stop()
		pass(0)
		must(t, r.line.Close())
		_, next := open(t, "", dnp3.Config{Dial: r.server.Dial}, dnp3.ClientConfig{})
		var got collector
		must(t, next.Poll(t.Context(), got.handle))
		got.want(t)
	})
}

func TestFirstControlWaitsForASlowOutstation(t *testing.T) {
	scripted(t, dnp3.ClientConfig{}, func(p *peer) {
		var busy atomic.Bool
		for request := range p.requests {
			if !busy.Swap(true) { // or it misses the request
				time.AfterFunc(1500*time.Millisecond, func() {
					busy.Store(false)
					p.respond(request, whole, hex.EncodeToString(request.Objects))
				})
			}
		}
	}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		must(t, c.Operate(t.Context(), dnp3.DirectOperate, crob(1, dnp3.PulseOn)))
	})
}

func TestIgnoredMeasurementHoldsAControlForOneTimeoutAtMost(t *testing.T) {
	for unsolicited, limit := range map[bool]time.Duration{false: 2 * time.Second, true: 500 * time.Millisecond} {
		o := remembering{misses: func(request dnp3app.Fragment) bool { return request.Function != dnp3app.DirectOperate }}
		scripted(t, dnp3.ClientConfig{}, func(p *peer) {
			if unsolicited {
				p.report(0, binaryEvent)
			}
			o.script(p)
		}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
			began := time.Now()
			must(t, c.Operate(t.Context(), dnp3.DirectOperate, crob(1, dnp3.PulseOn)))
			if took := time.Since(began); took > limit {
				t.Errorf("it took %v", took)
			}
		})
	}
}

func TestFirstControlWaitsOnceForFullBuffers(t *testing.T) {
	scripted(t, dnp3.ClientConfig{}, func(p *peer) {
		for _, ok := p.frame(); ok; _, ok = p.frame() {
			p.sendLink(0x1B) // the link's status, with DFC
		}
	}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		must(t, c.LinkStatus(t.Context()))
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		wantOutcome(t, c.Operate(ctx, dnp3.DirectOperate, crob(1, dnp3.PulseOn)), gridpoll.ErrNotSent, gridpoll.ErrTimeout)
		must(t, ctx.Err())
	})
}
