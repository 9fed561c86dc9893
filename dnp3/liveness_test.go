package dnp3_test

import (
	"context"
	"io"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
)

func TestOutstationsLinkRequestsAreAnswered(t *testing.T) {
	for name, start := range map[string]func(*testing.T, *dnp3.Client){
		"listening": func(t *testing.T, c *dnp3.Client) { listen(t, c, new(collector).handle) },
		"between calls": func(t *testing.T, c *dnp3.Client) {
			for range 2 {
				reads([]dnp3.Header{dnp3.Class0})(t, c)
				pass(time.Second)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			var replies atomic.Int32
			scripted(t, unsolicited.client, func(p *peer) {
				p.respond(p.next(), whole, "")
				p.respond(p.next(), whole, "")
				for _, exchange := range [][2]dnp3link.Control{
					{dnp3link.RequestStatus, dnp3link.LinkStatus},
					{dnp3link.ResetLink, dnp3link.Ack},
					{dnp3link.TestLink | dnp3link.FCV | dnp3link.FCB, dnp3link.Ack},
					{dnp3link.Primary | 1, dnp3link.NotSupported},
				} {
					time.Sleep(10 * time.Second)
					p.sendLink(exchange[0])
					frame, _ := p.frame()
					equal(t, "reply", dnp3link.FromMaster|exchange[1], frame.Control)
					replies.Add(1)
				}
			}, func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
				start(t, c)
				pass(time.Minute)
				equal(t, "replies", 4, replies.Load())
			})
		})
	}
}

func TestIdleLineNoticesAHangUpAndDoesNotDial(t *testing.T) {
	setup{client: dnp3.ClientConfig{KeepAlive: 10 * time.Second}}.run(t, func(t *testing.T, r *rig) {
		pass(time.Minute)
		equal(t, "requests before the first call", 0, r.line.Stats().Requests)
		for hangUps := range uint64(3) {
			wantRead(t, r.Client, 100)
			pass(time.Minute)
			wantRead(t, r.Client, 100)
			r.server.HangUp()
			pass(time.Minute)
			equal(t, "generation", hangUps+1, r.Generation())
			equal(t, "reconnects", hangUps, r.line.Stats().Reconnects)
		}
	})
}

// mute is a connection whose path can die without a word.
type mute struct {
	io.ReadWriteCloser
	dead *atomic.Bool
}

func (m mute) Write(b []byte) (int, error) {
	if m.dead.Load() {
		return len(b), nil
	}
	return m.ReadWriteCloser.Write(b)
}

// runOnMortalPath runs a test that can kill the path of the present connection.
func (s setup) runOnMortalPath(t *testing.T, test func(t *testing.T, r *rig, kill func())) {
	var r *rig
	var dead atomic.Bool
	s.line.Dial = func(ctx context.Context) (io.ReadWriteCloser, error) {
		dead.Store(false)
		conn, err := r.server.Dial(ctx)
		return mute{conn, &dead}, err
	}
	s.run(t, func(t *testing.T, built *rig) {
		r = built
		test(t, r, func() { dead.Store(true) })
	})
}

func TestKeepAliveFindsADeadPath(t *testing.T) {
	s := unsolicited
	s.client.KeepAlive = 10 * time.Second
	s.runOnMortalPath(t, func(t *testing.T, r *rig, kill func()) {
		var got collector
		r.started(t, got.handle)
		pass(time.Minute)
		equal(t, "reconnects on a quiet path", 0, r.line.Stats().Reconnects)

		kill()
		before := r.line.Stats().Requests
		pass(30 * time.Second)
		equal(t, "reconnects", 1, r.line.Stats().Reconnects)
		if sent := r.line.Stats().Requests - before; sent > 10 {
			t.Errorf("%d requests were sent meanwhile", sent)
		}
		addEvents(r.device, 1)
		pass(time.Second)
		got.want(t, 1)
	})
}

func TestKeepAliveFindsADeadPathBetweenCalls(t *testing.T) {
	setup{client: dnp3.ClientConfig{KeepAlive: 10 * time.Second}}.runOnMortalPath(t, func(t *testing.T, r *rig, kill func()) {
		wantRead(t, r.Client, 100)
		kill()
		pass(30 * time.Second)
		start := time.Now()
		wantRead(t, r.Client, 100)
		if took := time.Since(start); took > time.Second {
			t.Errorf("the next read took %v", took)
		}
	})
}

func TestImpatientCallersFindADeadPath(t *testing.T) {
	setup{}.runOnMortalPath(t, func(t *testing.T, r *rig, kill func()) {
		wantRead(t, r.Client, 100)
		kill()
		var err error
		for range 20 {
			ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
			_, err = r.Read(ctx, dnp3.Class0)
			cancel()
		}
		must(t, err)
	})
}
