package dnp3_test

import (
	"context"
	"errors"
	"io"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

func TestConfirmedLinkFrames(t *testing.T) {
	setup{
		device: dnp3sim.Config{LinkConfirm: true},
		client: dnp3.ClientConfig{LinkConfirm: true, MaxRequest: 2048},
	}.run(t, func(t *testing.T, r *rig) {
		r.table.Fill(30, 1, ramp(0, 400)...)
		indexes := make([]uint16, 400) // four segments
		for i := range indexes {
			indexes[i] = uint16(i)
		}
		for _, faults := range []simline.Faults{{}, {Lose: 40}, {HangUp: 40}} {
			r.server.SetFaults(faults)
			for range 20 {
				got, err := r.Read(t.Context(), dnp3.Indexes(dnp3.AnalogInput.Static(1), indexes...))
				must(t, err)
				equal(t, "values", ramp(0, 400), values(got))
			}
		}
	})
}

func TestLinkIsResetAfterANack(t *testing.T) {
	const confirmed = dnp3link.FromMaster | dnp3link.ConfirmedData | dnp3link.FCV
	scripted(t, dnp3.ClientConfig{LinkConfirm: true, Retries: -1}, func(p *peer) {
		expect := func(control dnp3link.Control) {
			frame, _ := p.frame()
			equal(t, "link control", control, frame.Control)
		}
		for _, reply := range []dnp3link.Control{dnp3link.Nack, dnp3link.Ack} {
			expect(dnp3link.FromMaster | dnp3link.ResetLink)
			p.sendLink(dnp3link.Ack)
			expect(confirmed | dnp3link.FCB)
			p.sendLink(reply)
		}
		p.respond(dnp3app.Fragment{Control: 0}, whole, "")
		expect(confirmed)
		p.respond(dnp3app.Fragment{Control: 1}, whole, "1e04 00 00 00 0500") // the ACK is lost
	}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		reads([]dnp3.Header{dnp3.Class0})(t, c)
		reads([]dnp3.Header{dnp3.Class0}, "g30v4 0=5")(t, c)
	})
}

func TestBroadcast(t *testing.T) {
	setup{}.withOutputs(t, func(t *testing.T, r *rig, o *outputs) {
		other, _ := r.neighbour(t, 2, dnp3sim.Config{})
		all, err := r.line.Client(dnp3.Broadcast, dnp3.ClientConfig{})
		must(t, err)
		must(t, all.SetClock(t.Context(), epoch, dnp3.TimeLAN))
		must(t, all.Operate(t.Context(), dnp3.DirectOperateNoAck, latches(4)...))
		o.want(t, 4)
		for _, device := range []*dnp3sim.Outstation{r.device, other} {
			equal(t, "clock", epoch, device.Now().Truncate(time.Second))
		}
		wantRead(t, r.Client, 100)
		equal(t, "IIN", dnp3.IINBroadcast, r.IIN())

		_, err = all.Read(t.Context(), dnp3.Class0)
		wantError(t, err, gridpoll.ErrInvalid)
		wantOutcome(t, all.Operate(t.Context(), dnp3.SelectBeforeOperate, latches(4)...), gridpoll.ErrNotSent, gridpoll.ErrInvalid)
	})
}

func TestGapPrecedesRequestsAndConfirmations(t *testing.T) {
	setup{client: dnp3.ClientConfig{Gap: 100 * time.Millisecond}}.run(t, func(t *testing.T, r *rig) {
		wantRead(t, r.Client, 100)
		addEvents(r.device, 1)
		start := time.Now()
		must(t, r.Poll(t.Context(), new(collector).handle))
		equal(t, "time taken", 200*time.Millisecond, time.Since(start))
	})
}

func TestDeadAddressDoesNotStopTheOthers(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		device, dead := r.neighbour(t, 2, dnp3sim.Config{})
		device.SetSilent(true)
		wantRead(t, r.Client, 100)
		generation := r.Generation()
		var lost time.Duration
		for range 300 {
			start := time.Now()
			_, err := dead.Read(t.Context(), dnp3.Class0)
			wantError(t, err, gridpoll.ErrTimeout)
			wantRead(t, r.Client, 100)
			lost += time.Since(start)
			pass(time.Second)
		}
		if lost > 90*time.Second { // of the 1,800 s that all its attempts would take
			t.Errorf("the dead address cost %v", lost)
		}
		equal(t, "generation of the living", generation, r.Generation())

		device.SetSilent(false)
		pass(time.Minute)
		wantRead(t, dead, 200)
	})
}

// synctest fails the test if a goroutine is left behind.
func TestCloseWhileDialsFail(t *testing.T) {
	var dials atomic.Int32
	setup{line: dnp3.Config{Dial: func(context.Context) (io.ReadWriteCloser, error) {
		dials.Add(1)
		return nil, errors.New("no route")
	}}}.run(t, func(t *testing.T, r *rig) {
		time.AfterFunc(time.Minute, func() { _ = r.line.Close() })
		start := time.Now()
		wantError(t, r.Listen(t.Context(), new(collector).handle), gridpoll.ErrClosed)
		equal(t, "time taken", time.Minute, time.Since(start))
		if n := dials.Load(); n > 50 {
			t.Errorf("%d dials in a minute", n)
		}
	})
}
