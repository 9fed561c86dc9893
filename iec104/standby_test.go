package iec104_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/iec104"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// twins is a station with two endpoints, on fake time. Point 1 is worth the
// endpoint's number. They dial in, since that takes no socket.
type twins struct {
	*testing.T
	line   *iec104.Line
	client *station.Client
	ends   [2]struct {
		iecsim.Station
		rtu    iecsim.RTU
		slave  iecsim.Server104
		server *simline.Server
		stop   func()
	}
}

var closeBreaker = station.Command{Type: asdu.SingleCommand, Address: 2, Value: 1}

func onTwins(t *testing.T, test func(*twins)) {
	synctest.Test(t, func(t *testing.T) {
		p, port := &twins{T: t}, simline.NewPort()
		defer port.Close()
		for i := range p.ends {
			end := &p.ends[i]
			end.rtu.Common, end.Handle, end.slave.Station, end.slave.T2 = 1, end.rtu.Handle, &end.Station, time.Second
			end.slave.T1, end.slave.T3 = 15*time.Second, 25*time.Second
			end.rtu.Set(asdu.Object{Type: asdu.Float, Address: 1, Value: float64(i)})
			end.rtu.Set(asdu.Object{Type: asdu.SingleCommand, Address: 2})
			end.server = simline.New(end.slave.Serve)
			defer end.server.Close()
			end.stop = end.server.DialIn(simline.Modem{Dial: port.From(fmt.Sprint("192.0.2.", i+1))})
		}
		var err error
		p.line, err = iec104.Open(port.Endpoint()+"?from=192.0.2.1", iec104.Config{Standby: []string{port.Endpoint() + "?from=192.0.2.2"}})
		if err != nil {
			t.Fatal(err)
		}
		defer p.line.Close()
		p.client, _ = p.line.Client(1, iec104.ClientConfig{})
		test(p)
		if err := errors.Join(append(p.ends[0].slave.Violations(), p.ends[1].slave.Violations()...)...); err != nil {
			t.Error("the station saw:", err)
		}
	})
}

// wantEnd checks that a read reaches an endpoint, after so many have failed.
func (p *twins) wantEnd(end, failures int) {
	p.Helper()
	for n := 0; n <= failures; n++ {
		o, err := p.client.Read(p.Context(), 1)
		if (err == nil) != (n == failures) || (err == nil && o.Value != float64(end)) {
			p.Fatalf("read %d gave %v, %v", n, o.Value, err)
		}
	}
}

func TestStandbyIsNeverSentABareExecute(t *testing.T) {
	for range 40 {
		onTwins(t, func(p *twins) {
			main := &p.ends[0]
			main.server.SetFaults(simline.Faults{CloseAfter: 3}) // STARTDT, the read and the selection
			p.wantEnd(0, 0)
			main.stop()
			err := p.client.SelectAndExecute(p.Context(), closeBreaker)
			time.Sleep(time.Minute)
			// The execute may have left on the first connection before its end was seen.
			if (!errors.Is(err, gridpoll.ErrNotSent) && !errors.Is(err, gridpoll.ErrOutcomeUnknown)) || len(p.ends[1].rtu.Requests()) > 0 {
				p.Fatalf("the standby got %v: %v", p.ends[1].rtu.Requests(), err)
			}
			p.wantEnd(1, 0)
		})
	}
}

func TestPassiveEndpointIsLeft(t *testing.T) {
	onTwins(t, func(p *twins) {
		p.ends[0].SetQuirks(iecsim.Quirks{Passive: true})
		p.wantEnd(1, 1)

		p.ends[0].SetQuirks(iecsim.Quirks{})
		p.ends[1].SetQuirks(iecsim.Quirks{Passive: true}) // the pair changes over
		p.wantEnd(0, 2)
	})
}

func TestPassiveEndpointIsLeftByCallersWithShortDeadlines(t *testing.T) {
	onTwins(t, func(p *twins) {
		p.ends[0].SetQuirks(iecsim.Quirks{Passive: true})
		for range 10 {
			ctx, cancel := context.WithTimeout(p.Context(), time.Second)
			_, _ = p.client.Read(ctx, 1)
			cancel()
		}
		p.wantEnd(1, 0)
	})
}

func TestWhatAHealthyStationIgnoresIsNoReasonToLeaveIt(t *testing.T) {
	onTwins(t, func(p *twins) {
		p.ends[0].SetQuirks(iecsim.Quirks{MuteSettings: true})
		for range 5 {
			_ = p.client.SyncClock(p.Context())
			_ = p.client.Execute(p.Context(), station.Command{Type: asdu.FloatSetpoint})
		}
		if p.wantEnd(0, 0); p.client.Generation() != 0 {
			p.Error("the connection was dropped")
		}
	})
}

func TestChangingOverBacksOff(t *testing.T) {
	onTwins(t, func(p *twins) {
		p.ends[0].SetQuirks(iecsim.Quirks{Passive: true})
		p.ends[1].SetQuirks(iecsim.Quirks{Passive: true})
		for range 30 {
			_, _ = p.client.Read(p.Context(), 1)
		}
		if changes := p.client.Generation(); changes < 6 || changes > 8 { // after 1, 1, 2, 2, 4, 4, 8 and 8 misses
			p.Errorf("%d changes", changes)
		}
	})
}

func TestStationThatHasDialledInIsKeptAlive(t *testing.T) {
	onTwins(t, func(p *twins) {
		p.wantEnd(0, 0)
		p.ends[1].server.HangUp()
		time.Sleep(time.Hour) // the station hangs up on an unanswered test frame
		if p.wantEnd(0, 0); p.line.Stats().Reconnects > 2 {
			p.Errorf("%+v", p.line.Stats())
		}
	})
}

func TestKeepStandby(t *testing.T) {
	var servers [2]*simline.Server
	var endpoints [2]string
	for i := range servers {
		rtu := &iecsim.RTU{Common: 1}
		rtu.Set(asdu.Object{Type: asdu.Float, Address: 1, Value: float64(i)})
		unit := &iecsim.Station{Handle: rtu.Handle}
		unit.Send(asdu.ASDU{Header: asdu.Header{Type: asdu.Float, Cause: asdu.Spontaneous, Common: 1}, Objects: []asdu.Object{{Value: float64(i)}}})
		servers[i] = simline.New((&iecsim.Server104{Station: unit}).Serve)
		defer servers[i].Close()
		var err error
		if endpoints[i], err = servers[i].ListenTCP(); err != nil {
			t.Fatal(err)
		}
	}
	line, err := iec104.Open(endpoints[0], iec104.Config{Standby: endpoints[1:], KeepStandby: true, T3: 5 * time.Millisecond})
	if err != nil {
		t.Fatal(err)
	}
	defer line.Close()
	client, _ := line.Client(1, iec104.ClientConfig{Timeout: time.Minute})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	err = client.Listen(ctx, func(e station.Event) error {
		switch {
		case e.Kind != station.Data:
		case e.ASDU.Objects[0].Value == 1:
			cancel()
		default:
			const testFrames = 3 * 6
			received, sent := servers[1].Traffic()
			for ; sent < testFrames && ctx.Err() == nil; received, sent = servers[1].Traffic() {
				time.Sleep(time.Millisecond)
			}
			if received%6 != 0 || sent%6 != 0 {
				t.Errorf("the standby has received %d bytes and sent %d, which are not all test frames", received, sent)
			}
			servers[0].Close()
		}
		return nil
	})
	if !errors.Is(err, context.Canceled) || client.Endpoint() != endpoints[1] || line.Stats().Reconnects > 1 {
		t.Errorf("on %s, %+v: %v", client.Endpoint(), line.Stats(), err)
	}
}
