package iec101_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

var usualFormat = asdu.Format{CauseSize: 1, CommonSize: 1, AddressSize: 2}

// newSlave returns a station whose object 7 has its address for a value.
func newSlave(address uint16, format asdu.Format) (*iecsim.Link, *iecsim.RTU) {
	rtu := &iecsim.RTU{Common: address}
	rtu.Set(asdu.Object{Type: asdu.Scaled, Address: 7, Value: float64(address)})
	return &iecsim.Link{Address: address, Station: &iecsim.Station{Format: format, Handle: iecsim.Route(format.Broadcast(), rtu)}}, rtu
}

func serve(t testing.TB, handler simline.Handler) *simline.Server {
	server := simline.New(handler)
	t.Cleanup(server.Close)
	return server
}

// newBus returns stations 1 to n on a 9600-baud wire.
func newBus(t *testing.T, n uint16) (line *iec101.Line, links []*iecsim.Link, rtus []*iecsim.RTU) {
	for address := range n {
		link, rtu := newSlave(address+1, usualFormat)
		links, rtus = append(links, link), append(rtus, rtu)
	}
	server := serve(t, iecsim.Unbalanced(1, links...))
	server.SetFaults(simline.Faults{Baud: 9600})
	return open(t, "", iec101.Config{Dial: server.Dial}), links, rtus
}

func wantRead(t testing.TB, client *station.Client) {
	t.Helper()
	if o, err := client.Read(t.Context(), 7); err != nil || o.Value != float64(client.Address()) {
		t.Fatalf("station %d: read %v, %v", client.Address(), o.Value, err)
	}
}

func listen(t *testing.T, client *station.Client) {
	start(func() error { return client.Listen(t.Context(), func(station.Event) error { return nil }) })
}

func TestBadConfig(t *testing.T) {
	const endpoint = "tcp://127.0.0.1:4001"
	for phrase, config := range map[string]iec101.Config{
		"LinkAddressSize is 3": {LinkAddressSize: 3},
		"holds 253":            {Format: asdu.Format{MaxLength: 254}},
		"CauseSize of 2":       {Originator: 1},
		"4":                    {Format: asdu.Format{AddressSize: 4}},
	} {
		_, err := iec101.Open(endpoint, config)
		wantError(t, err, gridpoll.ErrInvalid, phrase)
	}
	line := open(t, endpoint, iec101.Config{Balanced: true})
	newClient(t, line, 1)
	for phrase, c := range map[string]struct {
		address uint16
		config  iec101.ClientConfig
	}{
		"link address 256":   {256, iec101.ClientConfig{}},
		"common address 256": {256, iec101.ClientConfig{LinkAddress: new(uint16(1))}},
		"broadcast":          {1, iec101.ClientConfig{LinkAddress: new(uint16(255))}},
		"negative":           {1, iec101.ClientConfig{Gap: -1}},
		"one link address":   {2, iec101.ClientConfig{}},
	} {
		_, err := line.Client(c.address, c.config)
		wantError(t, err, gridpoll.ErrInvalid, phrase)
	}
}

func TestFieldSizes(t *testing.T) {
	for size, setting := range []int{iec101.NoLinkAddress, 1, 2} {
		for _, balanced := range []bool{false, true} {
			t.Run(fmt.Sprint(size, balanced), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					format := asdu.Format{CauseSize: 1 + size%2, CommonSize: max(size, 1), AddressSize: 1 + size}
					address := []uint16{1, 254, 0x1234}[size]
					link, _ := newSlave(address, format)
					handler := iecsim.Unbalanced(ft12.AddressSize(size), link)
					if balanced {
						handler = iecsim.Balanced(ft12.AddressSize(size), link)
					}
					config := iec101.Config{Dial: serve(t, handler).Dial, Balanced: balanced, LinkAddressSize: setting, Format: format}
					wantRead(t, newClient(t, open(t, "", config), address))
				})
			})
		}
	}
}

func TestSerialAndTCP(t *testing.T) {
	for name, listen := range map[string]func(*simline.Server) (string, error){
		"serial": (*simline.Server).ListenPTY, "tcp": (*simline.Server).ListenTCP,
	} {
		t.Run(name, func(t *testing.T) {
			link, _ := newSlave(1, usualFormat)
			endpoint, err := listen(serve(t, iecsim.Unbalanced(1, link)))
			if err != nil {
				t.Skip(err)
			}
			wantRead(t, newClient(t, open(t, endpoint, iec101.Config{}), 1))
		})
	}
}

func TestCallWaitsForTheLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		link, _ := newSlave(1, usualFormat)
		server, upAt := serve(t, iecsim.Unbalanced(1, link)), time.Now().Add(time.Second/2)
		wantRead(t, newClient(t, open(t, "", iec101.Config{Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
			if time.Now().Before(upAt) {
				return nil, errors.New("no such device")
			}
			return server.Dial(ctx)
		}}), 1))
	})
}

func TestCallWaitsForTheLineUntilItsDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line := open(t, "", iec101.Config{Dial: func(context.Context) (io.ReadWriteCloser, error) {
			return nil, errors.New("no such device")
		}})
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		hasty, err := line.Client(1, iec101.ClientConfig{FailFast: true})
		must(t, err)
		if _, err = hasty.Read(ctx, 1); ctx.Err() != nil {
			t.Error("FailFast waited for the deadline:", err)
		}
		_, err = newClient(t, line, 1).Read(ctx, 1)
		wantError(t, err, context.DeadlineExceeded, "no such device")
	})
}

func TestBroadcast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line, _, rtus := newBus(t, 3)
		began := time.Now()
		must(t, newClient(t, line, 255).SyncClock(t.Context()))
		if took := time.Since(began); took > 100*time.Millisecond {
			t.Errorf("took %v", took)
		}
		time.Sleep(time.Second)
		for i, rtu := range rtus {
			if got := rtu.Requests(); len(got) != 1 || got[0].Type != asdu.ClockSync {
				t.Errorf("station %d got %+v", i+1, got)
			}
		}
		if stats := line.Stats(); stats.BytesSent != 21 || stats.Timeouts != 0 {
			t.Errorf("stats are %+v", stats)
		}
	})
}

func TestReplyToABroadcastIsNoLaterCallsAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line, _, rtus := newBus(t, 1)
		client := newClient(t, line, 1)
		wantRead(t, client)
		must(t, newClient(t, line, 255).Refresh(t.Context(), station.All))
		time.Sleep(time.Minute)
		rtus[0].Set(asdu.Object{Type: asdu.Scaled, Address: 7, Value: 2})
		if got, err := client.Interrogate(t.Context(), station.All); err != nil || got[0].Value != 2 {
			t.Errorf("got %+v, %v", got, err)
		}
	})
}

func TestIdleListenerDoesNotSpin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line, _, _ := newBus(t, 1)
		listen(t, newClient(t, line, 1))
		time.Sleep(10 * time.Second)
		if polls := line.Stats().BytesSent / 5; polls < 80 || polls > 104 {
			t.Errorf("%d polls in 10 s", polls)
		}
	})
}

func TestReadDoesNotQueueBehindListeners(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line, _, _ := newBus(t, 32)
		for address := range uint16(32) {
			listen(t, newClient(t, line, address+1))
		}
		time.Sleep(5 * time.Second)
		began := time.Now()
		// Its own two exchanges take 45 ms, and an idle poll 12 ms.
		if wantRead(t, newClient(t, line, 32)); time.Since(began) > 80*time.Millisecond {
			t.Errorf("took %v", time.Since(began))
		}
	})
}

func TestCommandDoesNotWaitForItsStationsPoll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus, _, _ := newBus(t, 16)
		for address := range uint16(16) {
			client := newClient(t, bus, address+1)
			start(func() (err error) {
				for err == nil {
					_, err = client.Read(t.Context(), 7)
				}
				return err
			})
		}
		time.Sleep(5 * time.Second)
		client, began := newClient(t, bus, 1), time.Now()
		for range 10 {
			_, err := client.Read(line.Urgent(t.Context()), 7)
			must(t, err)
		}
		// Each would wait 0.7 s if the poll ahead of it took ordinary turns.
		if took := time.Since(began); took > 3*time.Second {
			t.Errorf("took %v", took)
		}
	})
}

func TestBroadcastClockCompletesShortStamps(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line, _, rtus := newBus(t, 1)
		client, at := newClient(t, line, 1), time.Date(2024, 3, 15, 12, 34, 56, 0, time.UTC)
		must(t, newClient(t, line, 255).SetClock(t.Context(), at))
		rtus[0].Set(asdu.Object{Type: asdu.ScaledCP24, Address: 7, Time: asdu.Stamp{At: at}})
		if o, err := client.Read(t.Context(), 7); err != nil || !o.Time.At.Equal(at) {
			t.Errorf("got %v, %v", o.Time, err)
		}
	})
}

func TestDeadAddressDoesNotStarveTheOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line, links, _ := newBus(t, 2)
		alive, dead := newClient(t, line, 1), newClient(t, line, 2)
		readsIn := func(d time.Duration) (n int) {
			for end := time.Now().Add(d); time.Now().Before(end); n++ {
				wantRead(t, alive)
			}
			return n
		}
		alone := readsIn(time.Minute)

		links[1].SetOff(true)
		listen(t, dead)
		revived := start(func() error {
			for {
				if _, err := dead.Read(t.Context(), 7); !errors.Is(err, gridpoll.ErrTimeout) {
					return err
				}
			}
		})
		readsIn(30 * time.Second) // the back-off builds up
		if beside := readsIn(time.Minute); beside < alone*8/10 {
			t.Errorf("%d reads a minute beside a dead address, %d alone", beside, alone)
		}
		links[1].SetOff(false)
		must(t, <-revived)
	})
}
