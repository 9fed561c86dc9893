package catalog_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// behindModem returns a server that passes its connections on to a simulated meter.
func behindModem(sim *metertest.Meter) *simline.Server {
	return simline.New(func(outer io.ReadWriteCloser) {
		inner, err := sim.Device().Dial(context.Background())
		if err != nil {
			return
		}
		var back sync.WaitGroup
		back.Go(func() {
			_, _ = io.CopyBuffer(outer, inner, make([]byte, 4096))
			_ = outer.Close()
		})
		_, _ = io.CopyBuffer(inner, outer, make([]byte, 4096))
		_ = inner.Close()
		back.Wait()
	})
}

// at describes a simulated meter as being at another endpoint.
func at(sim *metertest.Meter, endpoint string) catalog.Device {
	device := sim.Device()
	device.Endpoint, device.Dial = endpoint, nil
	return device
}

func checkFrequency(ctx context.Context, meter meters.Meter, want float64) error {
	readings, err := meter.Read(ctx, meters.Frequency)
	if err == nil && (readings[0].Quality != meters.Good || math.Abs(readings[0].Value-want) > 0.006) {
		return fmt.Errorf("%w: got %v, want %v Hz", errWrongValue, readings[0], want)
	}
	return err
}

var errWrongValue = errors.New("wrong value")

func TestEveryDriverDialsIn(t *testing.T) {
	for _, config := range everyDriver() {
		t.Run(nameOf(config), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				port := simline.NewPort()
				t.Cleanup(port.Close)
				modems := map[string]simline.Modem{
					"?id=north":                  {Dial: port.From("192.0.2.1"), ID: "north", Heartbeat: "north"},
					"?id=south&heartbeat=%00hi!": {Dial: port.From("192.0.2.1"), ID: "south", Heartbeat: "\x00hi!"},
					"?id=west":                   {Dial: port.From("192.0.2.1"), ID: "west\r\n", Heartbeat: "heartbeat"},
					"?from=192.0.2.2":            {Dial: port.From("192.0.2.2")},
				}
				if config.Protocol == "dnp3" {
					modems[""] = simline.Modem{Dial: port.From("192.0.2.3")}
				}
				want := map[meters.Meter]float64{}
				var servers []*simline.Server
				for options, modem := range modems {
					sim, hertz := simulate(t, config), float64(48+len(want))
					must(t, sim.SetLoad(metertest.Load{Frequency: hertz}))
					server := behindModem(sim)
					t.Cleanup(server.Close)
					if modem.Heartbeat != "" {
						modem.Every = 700 * time.Millisecond
					}
					server.DialIn(modem)
					want[open(t, at(sim, port.Endpoint()+options))], servers = hertz, append(servers, server)
				}
				for round := range 9 {
					for meter, hertz := range want {
						must(t, checkFrequency(t.Context(), meter, hertz))
					}
					if time.Sleep(2 * time.Second); round%3 == 2 {
						for _, server := range servers {
							server.HangUp()
						}
						time.Sleep(5 * time.Second)
					}
				}
				for options := range modems {
					if stats, _ := catalog.Stats(port.Endpoint() + options); stats.Reconnects != 3 || stats.Timeouts+stats.Strangers != 0 {
						t.Errorf("%q: %+v", options, stats)
					}
				}
			})
		})
	}
}

func TestDNP3DevicesThatDialInHaveALineEach(t *testing.T) {
	for want, device := range map[string]catalog.Device{
		"listen://a:1#7":    {Model: "em920", Endpoint: "listen://a:1?warmup=1s", Address: 7},
		"listen://a:1?id=x": {Model: "em920", Endpoint: "listen://a:1?id=x", Address: 7},
		"listen://a:1":      {Model: "pqmii", Endpoint: "listen://a:1", Address: 7},
	} {
		meter := open(t, device)
		got, err := device.Line()
		if _, found := catalog.Stats(got); got != want || err != nil || !found {
			t.Errorf("got %q, %v, with counters: %v; want %q", got, err, found, want)
		}
		must(t, meter.Close())
	}
}

func TestDatagrams(t *testing.T) {
	for _, model := range []string{"em920", "pqmii"} {
		sim := simulate(t, metertest.Config{Model: model, Protocol: map[string]string{"pqmii": "modbus-tcp"}[model], Transport: metertest.Memory})
		server := behindModem(sim)
		t.Cleanup(server.Close)
		endpoint, err := server.ListenUDP()
		must(t, err)
		must(t, checkFrequency(t.Context(), open(t, catalog.Device{Model: model, Endpoint: endpoint, Address: 1, Timeout: 10 * time.Second}), 50))
	}
	if _, err := catalog.Open(catalog.Device{Model: "pm130", Endpoint: "udp://a:1"}); !errors.Is(err, gridpoll.ErrInvalid) || !strings.Contains(err.Error(), "udp://") {
		t.Errorf("IEC 60870 in datagrams: got %v", err)
	}
}

func TestAThousandDevicesDialOnePort(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("descriptors are counted in /proc")
	}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	address := free.Addr().String()
	must(t, free.Close())
	inUse := func() (descriptors, goroutines int) {
		entries, err := os.ReadDir("/proc/self/fd")
		must(t, err)
		return len(entries), runtime.NumGoroutine()
	}
	descriptors, goroutines := inUse()

	t.Run("fleet", func(t *testing.T) {
		kinds := slices.Repeat([]metertest.Config{
			{Model: "pqmii", Protocol: "dnp3"},
			{Model: "pqmii", Protocol: "modbus-tcp"},
			{Model: "pqmii", Protocol: "modbus-rtu"},
		}, 16)
		// Fewer of these, whose setup takes many requests.
		kinds = append(kinds, metertest.Config{Model: "pm130", Protocol: "iec104"}, metertest.Config{Model: "pm130", Protocol: "iec101"})
		fleet, servers, modems := make([]meters.Meter, 1000), make([]*simline.Server, 1000), make([]simline.Modem, 1000)
		hertz := func(i int) float64 { return 45 + float64(i)/50 }
		for i := range fleet {
			config, endpoint := kinds[i%len(kinds)], "listen://"+address+"?wait=1m"
			config.Transport, modems[i] = metertest.Memory, simline.Modem{Dial: simline.Socket(address), Redial: 200 * time.Millisecond}
			if config.Protocol == "dnp3" {
				config.Address = uint16(10 + i)
			} else {
				modems[i].ID = fmt.Sprint("meter", i)
				endpoint += "&id=" + modems[i].ID
			}
			sim := simulate(t, config)
			must(t, sim.SetLoad(metertest.Load{Frequency: hertz(i)}))
			servers[i] = behindModem(sim)
			t.Cleanup(servers[i].Close)
			device := at(sim, endpoint)
			device.Timeout = 2 * time.Second
			fleet[i] = open(t, device)
		}
		// The first use opens the port, which must be ours before anything dials it.
		ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		defer cancel()
		if _, err := fleet[1].Read(ctx, meters.Frequency); !errors.Is(err, context.DeadlineExceeded) || errors.Is(err, gridpoll.ErrDisconnected) {
			t.Fatalf("before any device has dialled: %v", err)
		}
		for i, server := range servers {
			server.DialIn(modems[i])
		}
		for range 2 {
			var polls sync.WaitGroup
			for i, meter := range fleet {
				polls.Go(func() {
					err := checkFrequency(t.Context(), meter, hertz(i))
					// The call that meets the drop may fail, and on a busy machine any may time out.
					for giveUp := time.Now().Add(3 * time.Minute); time.Now().Before(giveUp) &&
						(errors.Is(err, gridpoll.ErrDisconnected) || errors.Is(err, gridpoll.ErrTimeout)); {
						err = checkFrequency(t.Context(), meter, hertz(i))
					}
					if err != nil {
						t.Errorf("meter %d: %v", i, err)
					}
				})
			}
			polls.Wait()
			for _, server := range servers {
				server.HangUp()
			}
		}
		var closing sync.WaitGroup
		for i, meter := range fleet {
			closing.Go(func() {
				servers[i].Close()
				_ = meter.Close()
			})
		}
		closing.Wait()
	})

	for giveUp := time.Now().Add(30 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		d, g := inUse()
		if d <= descriptors && g <= goroutines {
			return
		}
		if time.Now().After(giveUp) {
			t.Fatalf("%d descriptors and %d goroutines are left", d-descriptors, g-goroutines)
		}
	}
}
