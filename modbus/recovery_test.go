package modbus_test

import (
	"context"
	"errors"
	"io"
	"os"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/modbus"
)

func readWithin(t *testing.T, client *modbus.Client, limit time.Duration) error {
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	defer cancel()
	_, err := client.ReadHoldingRegisters(ctx, 100, 4)
	return err
}

func TestADeadUnitRestsHoweverItIsCalled(t *testing.T) {
	silentBehindGateway := modbussim.UnitFunc(func(request []byte) []byte {
		time.Sleep(700 * time.Millisecond)
		return modbussim.Exception(request, uint8(modbus.GatewayTargetSilent))
	})
	for name, test := range map[string]struct {
		endpoint string
		dead     modbussim.Unit
		callers  int
		limit    time.Duration
	}{
		"behind a gateway":                {network, silentBehindGateway, 1, time.Hour},
		"by many at once":                 {serial, nil, 20, time.Hour},
		"for less than the time-out":      {serial, nil, 1, 500 * time.Millisecond},
		"for less than that, on TCP":      {network, nil, 1, 500 * time.Millisecond},
		"for less than its retries would": {serial, nil, 1, 1200 * time.Millisecond},
	} {
		inBubble(t, name, func(t *testing.T) {
			var bus modbussim.Bus
			bus.Attach(1, numbered())
			bus.Attach(2, test.dead)
			line, server := connect(t, test.endpoint, map[string]simline.Handler{serial: bus.ServeRTU, network: bus.ServeTCP}[test.endpoint])
			server.SetFaults(simline.Faults{Baud: 1200})
			live, dead := clientOf(t, line, 1, modbus.ClientConfig{}), clientOf(t, line, 2, modbus.ClientConfig{})
			pollFor := func(d time.Duration) (polls int) {
				for start := time.Now(); time.Since(start) < d; {
					if readNumbered(t, live, 100) == nil {
						polls++
					}
				}
				return polls
			}
			alone := pollFor(3 * time.Minute)
			for range test.callers {
				go func() {
					for t.Context().Err() == nil {
						_ = readWithin(t, dead, test.limit)
						time.Sleep(time.Millisecond)
					}
				}()
			}
			pollFor(time.Minute)
			if beside := pollFor(3 * time.Minute); beside < alone*3/4 {
				t.Errorf("%d polls beside a dead unit, %d alone: %+v", beside, alone, line.Stats())
			}
			t.Cleanup(func() { time.Sleep(time.Second) }) // for the callers to end
		})
	}
}

func TestASocketThatHasGoneBadIsRedialled(t *testing.T) {
	silent := func(conn io.ReadWriteCloser) { _, _ = io.Copy(io.Discard, conn) }
	babbling := func(conn io.ReadWriteCloser) {
		for err := error(nil); err == nil; time.Sleep(900 * time.Microsecond) {
			_, err = conn.Write([]byte{0x55})
		}
	}
	for name, test := range map[string]struct {
		bad   simline.Handler
		limit time.Duration
	}{
		"silent":                         {silent, time.Hour},
		"silent, with impatient callers": {silent, 300 * time.Millisecond},
		"babbling":                       {babbling, time.Hour},
	} {
		inBubble(t, name, func(t *testing.T) {
			_, working := simulated(t, network, numbered())
			_, next := connect(t, network, test.bad)
			line := openLine(t, network, modbus.Config{Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
				defer func() { next = working }()
				return next.Dial(ctx)
			}})
			client := clientOf(t, line, 1, modbus.ClientConfig{})
			for start := time.Now(); readWithin(t, client, test.limit) != nil; {
				if time.Since(start) > 6*time.Second {
					t.Fatalf("no recovery: %+v", line.Stats())
				}
			}
		})
	}
}

func TestASlowUnitIsNotTakenForDeadByImpatientCallers(t *testing.T) {
	for _, endpoint := range []string{serial, network} {
		inBubble(t, endpoint, func(t *testing.T) {
			line, server := simulated(t, endpoint, numbered())
			server.SetFaults(simline.Faults{Late: 1, Delay: 200 * time.Millisecond})
			client := clientOf(t, line, 1, modbus.ClientConfig{})
			for range 20 {
				if err := readWithin(t, client, 100*time.Millisecond); !errors.Is(err, context.DeadlineExceeded) {
					t.Fatalf("got %v", err)
				}
				time.Sleep(time.Second)
			}
			if stats := line.Stats(); stats.Timeouts != 0 || stats.Reconnects != 0 {
				t.Errorf("got %+v", stats)
			}
		})
	}
}

func TestAUnitThatIgnoresProbesIsReadAgain(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		memory, requests := numbered(), 0
		line, _ := simulated(t, serial, modbussim.UnitFunc(func(request []byte) []byte {
			if requests++; requests == 1 || request[4] != 4 {
				return nil
			}
			return memory.Handle(request)
		}))
		client := clientOf(t, line, 1, modbus.ClientConfig{Retries: -1})
		for start := time.Now(); errors.Is(readNumbered(t, client, 0), gridpoll.ErrTimeout); {
			if time.Since(start) > 35*time.Second {
				t.Fatal("no recovery")
			}
		}
	})
}

func TestAReadOutlastsABriefUnplugging(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		_, server := simulated(t, serial, numbered())
		var back time.Time
		line := openLine(t, serial, modbus.Config{Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
			if time.Now().Before(back) {
				return nil, os.ErrNotExist
			}
			return server.Dial(ctx)
		}})
		client := clientOf(t, line, 1, modbus.ClientConfig{})
		first := readNumbered(t, client, 0)
		server.HangUp()
		back = time.Now().Add(500 * time.Millisecond)
		if err := errors.Join(first, readNumbered(t, client, 0)); err != nil {
			t.Error(err)
		}
		server.HangUp()
		start := time.Now()
		back = start.Add(time.Hour)
		if err := readNumbered(t, client, 0); !errors.Is(err, os.ErrNotExist) || time.Since(start) > 3*time.Second {
			t.Errorf("unplugged for good: got %v after %v", err, time.Since(start))
		}
	})
}
