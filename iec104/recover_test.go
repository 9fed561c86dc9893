package iec104_test

import (
	"context"
	"errors"
	"io"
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

const shortTimeout = 100 * time.Millisecond

func hastyClient(t *testing.T, server *simline.Server) *station.Client {
	t.Cleanup(server.Close)
	line, _ := open(t, "", iec104.Config{Dial: server.Dial})
	client, err := line.Client(1, iec104.ClientConfig{Timeout: shortTimeout})
	must(t, err)
	return client
}

func wantRecovery(t *testing.T, client *station.Client, within time.Duration) {
	t.Helper()
	for began := time.Now(); time.Since(began) < within; {
		if _, err := client.Read(t.Context(), 1); err == nil {
			return
		}
	}
	t.Errorf("no read succeeded within %v", within)
}

func TestUnconfirmedStartDoesNotLastForT1(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slave := &iecsim.Server104{Station: &iecsim.Station{Handle: newRTU(1, 7).Handle}}
		var connections atomic.Int32
		wantRecovery(t, hastyClient(t, simline.New(func(conn io.ReadWriteCloser) {
			if connections.Add(1) == 1 {
				_, _ = io.Copy(io.Discard, conn)
				return
			}
			slave.Serve(conn)
		})), 5*shortTimeout)
	})
}

func TestSlowStartIsWaitedForInTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wantRecovery(t, hastyClient(t, simline.New(func(conn io.ReadWriteCloser) {
			time.Sleep(10 * shortTimeout)
			(&iecsim.Server104{Station: &iecsim.Station{Handle: newRTU(1, 7).Handle}}).Serve(conn)
		})), 40*shortTimeout)
	})
}

func TestHandlerCallsThroughAShutWindow(t *testing.T) {
	for _, k := range []int{12, 6} { // the station's may be smaller than ours
		synctest.Test(t, func(t *testing.T) {
			rtu, events := newRTU(1, 7), &iecsim.Station{}
			events.Handle = func(request *asdu.ASDU) []asdu.ASDU {
				replies := rtu.Handle(request)
				time.AfterFunc(time.Millisecond, func() { events.Send(replies...) })
				return nil
			}
			for range 20 {
				events.Send(floats(asdu.Spontaneous, 1))
			}
			client := hastyClient(t, simline.New((&iecsim.Server104{Station: events, K: k}).Serve))
			done := errors.New("done")
			err := client.Listen(t.Context(), func(e station.Event) error {
				if e.Kind != station.Data {
					return nil
				}
				time.Sleep(time.Millisecond) // the window fills
				wantRead(t, client, 7)
				return done
			})
			wantError(t, err, done, "")
		})
	}
}

func TestCallWaitsForTheLinkUntilItsDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server, upAt := simulate(t, newRTU(1, 7).Handle), time.Now().Add(time.Minute)
		line, client := open(t, "", iec104.Config{Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
			if time.Now().Before(upAt) {
				return nil, errors.New("connection refused")
			}
			return server.Dial(ctx)
		}})
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		hasty, err := line.Client(1, iec104.ClientConfig{FailFast: true})
		must(t, err)
		_, err = hasty.Read(ctx, 1)
		wantError(t, err, gridpoll.ErrDisconnected, "connection refused")
		_, err = client.Read(ctx, 1)
		must(t, err)
	})
}
