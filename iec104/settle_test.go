package iec104_test

import (
	"context"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec104"
	"github.com/gridpoll/gridpoll/internal/codec/apci"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// play has the test act the station for calls that it makes with no listener.
func play(t *testing.T, config iec104.Config, station func(*script), calls func(*script)) {
	synctest.Test(t, func(t *testing.T) {
		s := &script{T: t, dialed: make(chan *simline.PipeEnd, 100)}
		config.Dial = func(context.Context) (io.ReadWriteCloser, error) {
			ours, theirs := simline.Pipe()
			s.dialed <- theirs
			return ours, nil
		}
		s.line, s.client = open(t, "", config)
		done := make(chan struct{})
		go func() { defer close(done); calls(s) }()
		station(s)
		<-done
	})
}

func (s *script) awaitRequest() {
	for {
		f, err := s.next(time.Second)
		if must(s, err); f.Kind == apci.I {
			return
		}
	}
}

func (s *script) sendASDU(data ...byte) {
	s.write(apci.Frame{Kind: apci.I, Send: s.send, ASDU: data})
	s.send = s.send.Next()
}

func TestCommandIsNotSettledByALeftOverAnswer(t *testing.T) {
	for _, cause := range []byte{7, 10} {
		play(t, iec104.Config{}, func(s *script) {
			s.accept()
			for range 5 {
				time.Sleep(30 * time.Millisecond)
				s.sendData(1)
			}
			s.sendASDU(45, 1, cause, 0, 1, 0, 2, 0, 0, 1)
			s.awaitRequest()
			s.sendASDU(45, 1, 0x47, 0, 1, 0, 2, 0, 0, 1)
		}, func(s *script) {
			wantError(s.T, s.client.Execute(s.Context(), closeBreaker), gridpoll.ErrRefused, "")
		})
	}
}

func TestReadIsNotAnsweredFromTheLastConnection(t *testing.T) {
	play(t, iec104.Config{}, func(s *script) {
		s.accept()
		s.awaitRequest()
		must(s, s.conn.Close())
		s.accept()
		time.Sleep(time.Millisecond)
		s.sendASDU(11, 1, 5, 0, 1, 0, 1, 0, 0, 1, 0, 0)
		s.awaitRequest()
		s.sendASDU(11, 1, 5, 0, 1, 0, 1, 0, 0, 2, 0, 0)
	}, func(s *script) {
		_, err := s.client.Read(s.Context(), 1)
		wantError(s.T, err, gridpoll.ErrDisconnected, "")
		if o, err := s.client.Read(s.Context(), 1); err != nil || o.Value != 2 {
			s.Errorf("read %v, %v; want 2", o.Value, err)
		}
	})
}

func TestCommandGoesOutThroughAStreamOfData(t *testing.T) {
	play(t, iec104.Config{}, func(s *script) {
		s.accept()
		for began := time.Now(); time.Since(began) < 2*time.Second; {
			s.sendData(1)
			if f, _ := s.next(10 * time.Millisecond); f.ASDU != nil {
				s.sendASDU(45, 1, 7, 0, 1, 0, 2, 0, 0, 1)
				return
			}
		}
	}, func(s *script) {
		if err := s.client.Execute(s.Context(), closeBreaker); err != nil {
			s.Error(err)
		}
	})
}

func TestExecuteIsNotSentIntoAConnectionThatIsClosing(t *testing.T) {
	onTwins(t, func(p *twins) {
		p.wantEnd(0, 0)
		must(p, p.client.Select(p.Context(), closeBreaker))
		time.AfterFunc(time.Millisecond, p.ends[0].server.Close)
		wantError(p.T, p.client.Execute(p.Context(), closeBreaker), gridpoll.ErrNotSent, "link was lost")
	})
}
