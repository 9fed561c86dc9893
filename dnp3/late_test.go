package dnp3_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
)

// mirror answers a read of one analog input with its index as its value.
func (p *peer) mirror(request dnp3app.Fragment) {
	if request.Objects[0] != byte(dnp3.AnalogInput) {
		p.respond(request, whole, "")
		return
	}
	p.respond(request, whole, fmt.Sprintf("1e04 00 00 00 %02x00", request.Objects[3]))
}

// readMirrored reads 100 different points, and returns how many reads succeeded.
func readMirrored(t *testing.T, c *dnp3.Client) (good int) {
	for i := range uint16(100) {
		got, err := c.Read(t.Context(), analogs(i, i))
		if err != nil {
			wantError(t, err, gridpoll.ErrTimeout)
			continue
		}
		equal(t, "values", []float64{float64(i)}, values(got))
		good++
	}
	return good
}

func TestBacklogOfAnswersIsNeverMistaken(t *testing.T) {
	for _, backlog := range []int{1, 12, 15, 16, 17, 32, 33} {
		scripted(t, dnp3.ClientConfig{Retries: -1}, func(p *peer) {
			var held []dnp3app.Fragment
			for range backlog + 1 {
				held = append(held, p.next())
				p.sendLink(dnp3link.LinkStatus) // the path lives
			}
			for _, request := range held {
				p.mirror(request)
			}
			for request := range p.requests {
				p.mirror(request)
			}
		}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
			equal(t, "reads that succeeded", 100-backlog, readMirrored(t, c))
		})
	}
}

func TestOvertakenAnswerIsNeverMistaken(t *testing.T) {
	for _, overtakers := range []int{15, 31} {
		scripted(t, dnp3.ClientConfig{Retries: -1}, func(p *peer) {
			held := p.next()
			for range overtakers {
				p.mirror(p.next())
			}
			current := p.next()
			p.mirror(held)
			p.mirror(current)
			for request := range p.requests {
				p.mirror(request)
			}
		}, func(t *testing.T, line *dnp3.Line, c *dnp3.Client) {
			equal(t, "reads that succeeded", 99, readMirrored(t, c))
			equal(t, "late replies", 1, line.Stats().LateReplies)
		})
	}
}

func TestRepeatedFragmentIsConfirmedButNotDelivered(t *testing.T) {
	scripted(t, dnp3.ClientConfig{}, func(p *peer) {
		request := p.next()
		for range 2 {
			p.respond(request, fir|con, "2002 17 01 00 01 0100")
			equal(t, "confirmation", dnp3app.Fragment{Control: whole}, p.next())
		}
		request.Control++
		p.respond(request, fin, "2002 17 01 00 01 0200")
	}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		var got collector
		must(t, c.Poll(t.Context(), got.handle))
		got.want(t, 1, 2)
	})
}

func TestUnsolicitedBetweenRequestAndAnswer(t *testing.T) {
	const control = whole | con | dnp3app.UNS | 5
	for name, confirmFirst := range map[string]bool{"answer follows at once": false, "answer waits for the confirmation": true} {
		t.Run(name, func(t *testing.T) {
			scripted(t, unsolicited.client, func(p *peer) {
				p.respond(p.next(), whole, "")
				p.respond(p.next(), whole, "")
				request := p.next()
				p.send(dnp3app.Fragment{Control: control, Function: dnp3app.Unsolicited, Objects: octets("2002 17 01 00 01 0700")})
				if confirmFirst {
					defer p.mirror(request)
				} else {
					p.mirror(request)
				}
				equal(t, "confirmation", dnp3app.Fragment{Control: control &^ con}, p.next())
			}, func(t *testing.T, line *dnp3.Line, c *dnp3.Client) {
				var got collector
				listen(t, c, got.handle)
				pass(time.Second)
				reads([]dnp3.Header{analogs(3, 3)}, "g30v4 0=3")(t, c)
				pass(time.Second)
				got.want(t, 7)
				equal(t, "time-outs", 0, line.Stats().Timeouts)
			})
		})
	}
}

// The listener cannot take the events while its own poll queues behind the read.
func TestReadMakesWayForAListenerThatWaitsForTheLine(t *testing.T) {
	const control = whole | con | dnp3app.UNS
	scripted(t, dnp3.ClientConfig{}, func(p *peer) {
		p.respond(p.next(), whole, "")
		p.next()
		time.Sleep(200 * time.Millisecond) // the next poll falls due
		p.send(dnp3app.Fragment{Control: control, Function: dnp3app.Unsolicited, Objects: octets("2002 17 01 00 01 0700")})
		equal(t, "confirmation", dnp3app.Fragment{Control: control &^ con}, p.next())
		for request := range p.requests {
			p.mirror(request)
		}
	}, func(t *testing.T, line *dnp3.Line, c *dnp3.Client) {
		var got collector
		listen(t, c, got.handle)
		pass(900 * time.Millisecond)
		reads([]dnp3.Header{analogs(3, 3)}, "g30v4 0=3")(t, c)
		got.want(t, 7)
		equal(t, "time-outs", 0, line.Stats().Timeouts)
	})
}

func TestEndlessPeersAreCutOff(t *testing.T) {
	for name, test := range map[string]struct {
		send func(p *peer, request dnp3app.Fragment, n int)
		want error
	}{
		"fragments": {func(p *peer, request dnp3app.Fragment, n int) {
			request.Control += dnp3app.Control(n)
			p.respond(request, fir*dnp3app.Control(1-min(n, 1)), "")
		}, gridpoll.ErrTooLarge},
		"first segments": {func(p *peer, _ dnp3app.Fragment, _ int) {
			_, _ = p.Write(dnp3link.Frame{Control: dnp3link.UnconfirmedData, Dest: 1, Source: address, Data: []byte{0x40, 0}}.Append(nil))
		}, gridpoll.ErrTimeout},
		"noise": {func(p *peer, _ dnp3app.Fragment, _ int) { _, _ = p.Write([]byte{5, 0x64}) }, gridpoll.ErrTimeout},
	} {
		t.Run(name, func(t *testing.T) {
			scripted(t, dnp3.ClientConfig{Retries: -1, MaxAnswer: 10_000}, func(p *peer) {
				request := p.next()
				for n := range 1000 {
					test.send(p, request, n)
					time.Sleep(100 * time.Millisecond)
				}
			}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
				start := time.Now()
				_, err := c.Read(t.Context(), dnp3.Class0)
				wantError(t, err, test.want)
				if took := time.Since(start); took > 5*time.Second {
					t.Errorf("it took %v", took)
				}
				pass(100 * time.Second)
			})
		})
	}
}
