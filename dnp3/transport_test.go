package dnp3_test

import (
	"context"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

func (s setup) runOnUDP(t *testing.T, test func(*testing.T, *rig)) {
	t.Helper()
	var r *rig
	s.endpoint = "udp://127.0.0.1:1"
	s.line.Dial = func(ctx context.Context) (io.ReadWriteCloser, error) { return r.server.DialDatagrams(ctx) }
	s.run(t, func(t *testing.T, built *rig) {
		r = built
		test(t, r)
	})
}

func TestDatagramFaultsGiveNoWrongValue(t *testing.T) {
	for name, test := range map[string]struct {
		faults simline.Faults
		least  int
	}{
		"repeated":  {simline.Faults{Repeat: 2}, 200},
		"reordered": {simline.Faults{Reorder: 6}, 190},
		"lost":      {simline.Faults{Lose: 15, LoseRequest: 15}, 180},
		"all":       {simline.Faults{Repeat: 4, Reorder: 15, Lose: 20, LoseRequest: 20}, 160},
	} {
		t.Run(name, func(t *testing.T) {
			setup{}.runOnUDP(t, func(t *testing.T, r *rig) {
				test.faults.Seed = 1
				r.server.SetFaults(test.faults)
				good := 0
				for round := range 200 {
					want := ramp(1000*round, 120) // in three datagrams
					r.table.Fill(30, 1, want...)
					if got, err := r.Read(t.Context(), dnp3.Class0); err == nil {
						equal(t, "values", want, values(got))
						good++
					}
				}
				if good < test.least {
					t.Errorf("%d good reads of 200; %+v", good, r.line.Stats())
				}
			})
		})
	}
}

func TestUnchangedAnswersAreNotTakenForRepeats(t *testing.T) {
	for _, renumbers := range []bool{false, true} {
		setup{device: dnp3sim.Config{Quirks: dnp3sim.Quirks{RenumbersSegments: renumbers, SegmentSize: 10}}}.runOnUDP(t, func(t *testing.T, r *rig) {
			for range 200 {
				wantRead(t, r.Client, 100)
			}
			equal(t, "time-outs", 0, r.line.Stats().Timeouts)
		})
	}
}

func TestRepeatedEventsAreDeliveredOnce(t *testing.T) {
	for _, quirks := range []dnp3sim.Quirks{{}, {NoConfirm: true}} {
		s := unsolicited
		s.device.Quirks = quirks
		s.runOnUDP(t, func(t *testing.T, r *rig) {
			var got collector
			r.started(t, got.handle)
			r.server.SetFaults(simline.Faults{Repeat: 1})
			for _, value := range ramp(0, 100) {
				addEvents(r.device, value)
				pass(10 * time.Millisecond)
			}
			got.want(t, ramp(0, 100)...)
		})
	}
}

func TestOutstationsThatDialInAreToldApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		port := simline.NewPort()
		defer port.Close()
		line, err := dnp3.Open(port.Endpoint(), dnp3.Config{})
		must(t, err)
		defer line.Close()
		_, err = line.Client(dnp3.Broadcast, dnp3.ClientConfig{})
		wantError(t, err, gridpoll.ErrInvalid)

		for at := uint16(1); at <= 3; at++ {
			table := new(dnp3sim.Table)
			table.Fill(30, 1, ramp(100*int(at), 2)...)
			device := dnp3sim.New(dnp3sim.Config{Address: at, Database: table, Unsolicited: true})
			device.SetIIN(dnp3app.IINRestart, false)
			server := simline.New(dnp3sim.NewBus(device).Serve)
			defer server.Close()
			c, err := line.Client(at, dnp3.ClientConfig{Listen: dnp3.ListenConfig{Startup: true}})
			must(t, err)
			var got collector
			defer listen(t, c, got.handle)()
			server.DialIn(simline.Modem{Dial: port.From("192.0.2.1")})
			for range 2 {
				pass(20 * time.Second)
				equal(t, "present values", ramp(100*int(at), 2), values(got.take().Static))
				addEvents(device, float64(at))
				pass(time.Millisecond)
				got.want(t, float64(at))
				server.HangUp()
			}
		}
	})
}

func TestRepeatIsNotSplicedIntoARenumberedAnswer(t *testing.T) {
	scriptedAt(t, "udp://127.0.0.1:1", dnp3.ClientConfig{}, func(p *peer) {
		send := func(segment ...byte) {
			_, _ = p.Write(dnp3link.Frame{Control: dnp3link.UnconfirmedData, Dest: 1, Source: address, Data: segment}.Append(nil))
			time.Sleep(10 * time.Millisecond)
		}
		var value byte
		for request := range p.requests {
			send(0x40, byte(request.Control), 0x81, 0, 0, 30, 4, 0, 0, 0)
			if value > 0 {
				send(0x81, value, 0)
			}
			value++
			send(0x81, value, 0)
		}
	}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		for _, want := range ramp(1, 20) {
			got, err := c.Read(t.Context(), dnp3.Class0)
			must(t, err)
			equal(t, "values", []float64{want}, values(got))
			pass(time.Second)
		}
	})
}
