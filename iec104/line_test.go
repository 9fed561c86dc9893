package iec104_test

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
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

func TestBadConfig(t *testing.T) {
	for phrase, config := range map[string]iec104.Config{
		"K is 32768":        {K: 32768},
		"negative":          {T3: -1},
		"shorter than T1":   {T2: 15 * time.Second},
		"udp":               {Standby: []string{"udp://127.0.0.1:2404"}},
		"Standby endpoints": {Standby: []string{"tcp://127.0.0.1:2405"}, Dial: simulate(t, nil).Dial},
	} {
		_, err := iec104.Open("tcp://127.0.0.1:2404", config)
		wantError(t, err, gridpoll.ErrInvalid, phrase)
	}
	line, _ := open(t, "tcp://127.0.0.1:2404", iec104.Config{})
	_, err := line.Client(1, iec104.ClientConfig{Timeout: -1})
	wantError(t, err, gridpoll.ErrInvalid, "negative")
}

func TestCallWaitsForTheLink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server, upAt := simulate(t, newRTU(1, 7).Handle), time.Now().Add(8*time.Second)
		var dials atomic.Int32
		_, client := open(t, "", iec104.Config{Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
			if dials.Add(1); time.Now().Before(upAt) {
				return nil, errors.New("connection refused")
			}
			return server.Dial(ctx)
		}})

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := client.Read(ctx, 1)
		wantError(t, err, context.DeadlineExceeded, "connection refused")
		_, err = client.Read(t.Context(), 1)
		wantError(t, err, gridpoll.ErrDisconnected, "connection refused")
		wantRead(t, client, 7)
		if dials.Load() > 15 || client.Generation() != 0 {
			t.Errorf("%d dials, generation %d", dials.Load(), client.Generation())
		}
	})
}

func TestPeerThatBreaksTheProtocolIsNotHammered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := simline.New(func(conn io.ReadWriteCloser) {
			_, _ = io.WriteString(conn, "SSH-2.0\r\n")
			_, _ = io.Copy(io.Discard, conn)
		})
		defer server.Close()
		line, client := open(t, "", iec104.Config{Dial: server.Dial})
		_, err := client.Read(t.Context(), 1)
		if wantError(t, err, gridpoll.ErrBadReply, "not 0x68"); line.Stats().Reconnects > 10 {
			t.Errorf("%d reconnects", line.Stats().Reconnects)
		}
	})
}

func TestCloseWhileDialling(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line, client := open(t, "", iec104.Config{Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
			<-ctx.Done()
			return nil, ctx.Err()
		}})
		time.AfterFunc(time.Second, func() { _ = line.Close() })
		began := time.Now()
		_, err := client.Read(t.Context(), 1)
		if wantError(t, err, gridpoll.ErrClosed, ""); time.Since(began) != time.Second {
			t.Errorf("returned after %v", time.Since(began))
		}
	})
}

func TestDeadCommonAddressSparesItsNeighbour(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var revived atomic.Bool
		both := iecsim.Route(0xFFFF, newRTU(1, 7), newRTU(2, 8))
		server := simulate(t, func(request *asdu.ASDU) []asdu.ASDU {
			if request.Common == 2 && !revived.Load() {
				return nil
			}
			return both(request)
		})
		line, first := open(t, "", iec104.Config{Dial: server.Dial})
		second, err := line.Client(2, iec104.ClientConfig{Timeout: time.Second})
		must(t, err)
		for range 5 {
			_, err := second.Read(t.Context(), 1)
			wantError(t, err, gridpoll.ErrTimeout, "address 2")
			wantRead(t, first, 7)
		}
		if line.Stats().Reconnects != 0 {
			t.Error("the dead station has cost its neighbour the connection")
		}
		revived.Store(true)
		wantRead(t, second, 8)
		wantRead(t, first, 7)
	})
}

func TestFailover(t *testing.T) {
	main, standby := simulate(t, newRTU(1, 7).Handle), simulate(t, newRTU(1, 8).Handle)
	mainEndpoint, err := main.ListenTCP()
	must(t, err)
	standbyEndpoint, err := standby.ListenTCP()
	must(t, err)
	line, client := open(t, mainEndpoint, iec104.Config{Standby: []string{standbyEndpoint}})
	wantRead(t, client, 7)

	failed := errors.New("failed over")
	ups := 0
	err = client.Listen(t.Context(), func(e station.Event) error {
		if e.Kind != station.LinkUp {
			return nil
		}
		if ups++; ups == 2 {
			return failed
		}
		main.Close()
		return nil
	})
	wantError(t, err, failed, "")
	wantRead(t, client, 8)
	if client.Endpoint() != standbyEndpoint || client.Generation() == 0 || line.Stats().Reconnects != 1 {
		t.Errorf("on %s, generation %d, stats %+v", client.Endpoint(), client.Generation(), line.Stats())
	}
}

func TestTLS(t *testing.T) {
	certified := httptest.NewTLSServer(nil) // for its certificate
	defer certified.Close()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	simulate(t, newRTU(1, 7).Handle).Serve(tls.NewListener(listener, certified.TLS))

	trust := certified.Client().Transport.(*http.Transport).TLSClientConfig
	_, client := open(t, "tls://"+listener.Addr().String(), iec104.Config{TLS: trust})
	wantRead(t, client, 7)
}

func TestSteadyPollCostsOneAcknowledgement(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line, client := open(t, "", iec104.Config{Dial: simulate(t, newRTU(1, 7).Handle).Dial})
		must(t, line.Start(t.Context()))
		before := line.Stats().BytesSent
		for range 4 {
			wantRead(t, client, 7)
		}
		time.Sleep(time.Second)
		if sent := line.Stats().BytesSent - before; sent != 4*15+6 {
			t.Errorf("sent %d bytes", sent)
		}
	})
}
