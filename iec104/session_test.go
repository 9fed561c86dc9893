package iec104_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec104"
	"github.com/gridpoll/gridpoll/internal/codec/apci"
)

const instant = time.Millisecond

func scripted(t *testing.T, config iec104.Config, test func(*script)) {
	synctest.Test(t, func(t *testing.T) { test(newScript(t, config)) })
}

func TestNeverMoreThanKOutstanding(t *testing.T) {
	scripted(t, iec104.Config{}, func(s *script) {
		for range 12 {
			must(s, sendPrivate(s.Context(), s.client))
			s.expect(apci.I, 0)
		}
		wantError(s.T, sendPrivate(s.Context(), s.client), gridpoll.ErrNotSent, "has not acknowledged 12 frames")
		go func() { _ = sendPrivate(s.Context(), s.client) }()
		s.expectSilence(time.Second)
		s.write(apci.Frame{Kind: apci.S, Recv: 1})
		if f := s.expect(apci.I, 0); f.Send != 12 {
			s.Errorf("N(S) is %d", f.Send)
		}
	})
}

func TestSendSequenceWraps(t *testing.T) {
	scripted(t, iec104.Config{}, func(s *script) {
		for n := range 32768 + 20 {
			must(s, sendPrivate(s.Context(), s.client))
			f := s.expect(apci.I, 0)
			if int(f.Send) != n%32768 {
				s.Fatalf("frame %d has N(S) %d", n, f.Send)
			}
			if n%11 == 0 {
				s.write(apci.Frame{Kind: apci.S, Recv: f.Send.Next()})
			}
		}
	})
}

func TestProtocolErrorsCloseTheLink(t *testing.T) {
	for phrase, wire := range map[string][]byte{
		"N(R) is 5, outside the window from 0 to V(S) 1": apci.Append(nil, apci.Frame{Kind: apci.S, Recv: 5}),
		"N(S) is 7 where 0 is due":                       apci.Append(nil, apci.Frame{Kind: apci.I, Send: 7, ASDU: []byte{1}}),
		"only a controlling station":                     apci.Append(nil, apci.Frame{Kind: apci.StartDTAct}),
		"frame starts with 0x48":                         []byte("HTTP/1.1 400"),
	} {
		scripted(t, iec104.Config{}, func(s *script) {
			must(s, sendPrivate(s.Context(), s.client))
			_, err := s.conn.Write(wire)
			must(s, err)
			wantError(s.T, <-s.down, gridpoll.ErrBadReply, phrase)

			s.accept()
			must(s, sendPrivate(s.Context(), s.client))
			if f := s.expect(apci.I, 0); f.Send != 0 || f.Recv != 0 || s.line.Stats().BadFrames != 1 {
				s.Errorf("the next connection starts with %+v, stats %+v", f, s.line.Stats())
			}
		})
	}
}

func TestPromptAcknowledgement(t *testing.T) {
	scripted(t, iec104.Config{}, func(s *script) {
		s.sendData(1)
		s.expectAck(1, 20*time.Millisecond)
		s.sendData(8)
		s.expectAck(9, 0)

		s.sendData(1)
		time.Sleep(instant)
		must(s, sendPrivate(s.Context(), s.client))
		if f := s.expect(apci.I, 0); f.Recv != 10 {
			s.Errorf("the request has N(R) %d", f.Recv)
		}
		s.expectSilence(time.Second)
	})
}

func TestLazyAcknowledgement(t *testing.T) {
	scripted(t, iec104.Config{LazyAck: true}, func(s *script) {
		s.sendData(7)
		s.expectSilence(10*time.Second - instant)
		s.expectAck(7, instant)
		s.sendData(8)
		s.expectAck(15, 0)
	})
}

func TestIdleLinkIsTested(t *testing.T) {
	scripted(t, iec104.Config{}, func(s *script) {
		s.write(apci.Frame{Kind: apci.TestFRAct})
		s.expect(apci.TestFRCon, 0)
		for range 2 {
			s.expectSilence(20*time.Second - instant)
			s.expect(apci.TestFRAct, instant)
			s.write(apci.Frame{Kind: apci.TestFRCon})
		}

		// The path dies with no FIN.
		began := time.Now()
		wantError(s.T, <-s.down, gridpoll.ErrDisconnected, "TESTFR was not confirmed within T1")
		if took := time.Since(began); took != 35*time.Second {
			s.Errorf("noticed after %v", took)
		}
		s.accept()
	})
}

func TestUnacknowledgedFrameClosesTheLink(t *testing.T) {
	scripted(t, iec104.Config{T1: 3 * time.Second}, func(s *script) {
		must(s, sendPrivate(s.Context(), s.client))
		began := time.Now()
		wantError(s.T, <-s.down, gridpoll.ErrTimeout, "an I frame was not confirmed")
		if took := time.Since(began); took != 3*time.Second {
			s.Errorf("closed after %v", took)
		}

		s.conn = <-s.dialed // and STARTDT is left unanswered
		wantError(s.T, s.line.Start(s.Context()), gridpoll.ErrTimeout, "STARTDT was not confirmed")
	})
}

func TestStopAndStart(t *testing.T) {
	scripted(t, iec104.Config{}, func(s *script) {
		s.sendData(2)
		time.Sleep(instant)
		stopped := make(chan error)
		go func() { stopped <- s.line.Stop(s.Context()) }()
		s.expectAck(2, 0)
		s.expect(apci.StopDTAct, 0)
		s.sendData(1) // it was already on its way
		s.expectAck(3, 0)
		s.write(apci.Frame{Kind: apci.StopDTCon})
		must(s, <-stopped)

		wantError(s.T, sendPrivate(s.Context(), s.client), gridpoll.ErrNotSent, "has been stopped")
		s.expect(apci.TestFRAct, 15*time.Second)
		s.write(apci.Frame{Kind: apci.TestFRCon})

		go func() { stopped <- s.line.Start(s.Context()) }()
		s.expect(apci.StartDTAct, 0)
		s.write(apci.Frame{Kind: apci.StartDTCon})
		must(s, <-stopped)
	})
}

func TestCloseAcknowledgesAndDoesNotWaitLong(t *testing.T) {
	scripted(t, iec104.Config{LazyAck: true}, func(s *script) {
		s.sendData(3)
		time.Sleep(instant)
		began := time.Now()
		must(s, s.line.Close())
		if took := time.Since(began); took > 100*time.Millisecond {
			s.Errorf("took %v", took)
		}
		s.expectAck(3, 0)
		s.expect(apci.StopDTAct, 0)
	})
}

func TestCancellationLeavesTheConnectionAlone(t *testing.T) {
	scripted(t, iec104.Config{}, func(s *script) {
		ctx, cancel := context.WithTimeout(s.Context(), instant)
		defer cancel()
		_, err := s.client.Read(ctx, 1)
		wantError(s.T, err, context.DeadlineExceeded, "iec104 custom line address 1: read")
		s.expect(apci.I, 0)
		s.expectSilence(10 * time.Second)
	})
}
