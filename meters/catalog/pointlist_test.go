package catalog_test

import (
	"errors"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

func listOf(t *testing.T, address string) *pointlist.List {
	list, err := pointlist.New([]pointlist.Row{{Name: "level", Address: address, Type: "int16"}})
	must(t, err)
	return list
}

func TestAListsProtocolFollowsFromItsAddressesAndTheEndpoint(t *testing.T) {
	for address, want := range map[string][2]string{
		"HR:0": {"modbus-tcp", "modbus-rtu"}, "AI:0": {"dnp3", "dnp3"}, "IOA:1": {"iec104", "iec101"},
	} {
		for i, endpoint := range []string{"tcp://meter.invalid:1", port} {
			if device, err := (catalog.Device{PointList: listOf(t, address), Endpoint: endpoint}).Resolve(); err != nil || device.Protocol != want[i] {
				t.Errorf("%s on %s: got %q, %v", address, endpoint, device.Protocol, err)
			}
		}
	}
	wantInvalid(t, catalog.Device{PointList: listOf(t, "AI:0"), Protocol: "iec104", Endpoint: port}, `the point list has no protocol "iec104": use one of dnp3`)
	wantInvalid(t, catalog.Device{PointList: listOf(t, "AI:0"), Model: "em920", Endpoint: port}, "give one")
	wantInvalid(t, catalog.Device{PointList: new(pointlist.List), Endpoint: port}, "the point list is empty")
	wantInvalid(t, catalog.Device{PointList: listOf(t, "IOA:70000"), Endpoint: port, Address: 1}, "object addresses of 2 octets")
	if _, leaked := catalog.Stats(port); leaked {
		t.Error("a refused meter left its line open")
	}
}

func TestEveryListReadsTheSimulatedCircuit(t *testing.T) {
	for _, config := range append(everyDriver(), everyList(t)...) {
		if (catalog.Device{Model: config.Model, PointList: config.PointList}).List() == nil {
			continue
		}
		t.Run(nameOf(config), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				sim := simulate(t, config)
				readings, err := open(t, sim.Device()).Read(t.Context())
				if err != nil || len(readings) < 15 {
					t.Fatalf("%d readings, %v", len(readings), err)
				}
				for _, r := range readings {
					if r.Quality != meters.Good || r.Value == 0 || !near(r, sim.Value(r.Quantity)) {
						t.Errorf("got %v, want %v", r, sim.Value(r.Quantity))
					}
				}
			})
		})
	}
}

func TestAPQMIIAndAnSDM630ShareATerminal(t *testing.T) {
	first, err := metertest.Start(metertest.Config{Model: "pqmii", Transport: metertest.PTY})
	if errors.Is(err, errors.ErrUnsupported) {
		t.Skip(err)
	}
	must(t, err)
	t.Cleanup(first.Close)
	second := simulate(t, metertest.Config{Model: "sdm630", Address: 2, Beside: first})
	must(t, errors.Join(first.Set(meters.Frequency, 49.5), second.Set(meters.Frequency, 50.5)))
	var polls sync.WaitGroup
	var sdm630 meters.Meter
	for i, sim := range []*metertest.Meter{first, second} {
		device := sim.Device()
		device.Timeout, device.SetupInterval = time.Minute, time.Hour
		meter := open(t, device)
		sdm630 = meter
		polls.Go(func() {
			for range 5 {
				if readings, err := meter.Read(t.Context(), meters.Frequency); err != nil || readings[0].Value != 49.5+float64(i) {
					t.Errorf("the %s gave %v, %v", device.Model, readings, err)
				}
			}
		})
	}
	polls.Wait()
	before, _ := catalog.Stats(first.Device().Endpoint)
	readings, err := sdm630.Read(t.Context())
	if after, _ := catalog.Stats(first.Device().Endpoint); err != nil || len(readings) != 31 || after.Requests-before.Requests != 2 {
		t.Errorf("%d readings took %d requests, %v", len(readings), after.Requests-before.Requests, err)
	}
}

func TestCheckNamesGivesTheNearest(t *testing.T) {
	must(t, catalog.Device{Model: "pqmii"}.CheckNames("voltage.l1n", "reg:0x0240", "HR:576"))
	err := catalog.Device{Model: "sdm630"}.CheckNames("frequency", "voltage.l1m", "ir:0x48", "IR:900", "")
	first, ok := errors.AsType[*meters.NameError](err)
	if !ok || *first != (meters.NameError{Name: "voltage.l1m", Nearest: "voltage.l1n"}) || !errors.Is(err, gridpoll.ErrInvalid) ||
		strings.Count(err.Error(), "unknown quantity") != 3 || !strings.Contains(err.Error(), `"IR:900"; the nearest is "IR:200"`) {
		t.Errorf("got %v", err)
	}
}

func TestAClientSharesTheLineOfTheMeters(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		first := simulate(t, metertest.Config{Model: "pqmii", Transport: metertest.Memory})
		second := simulate(t, metertest.Config{PointList: listOf(t, "HR:7"), Address: 9, Beside: first})
		must(t, second.Set("level", 258))
		meter, endpoint := open(t, first.Device()), first.Device().Endpoint
		client, err := catalog.OpenClient(catalog.Device{Protocol: "Modbus-RTU", Endpoint: endpoint, Address: 9})
		must(t, err)
		must(t, meter.Close())
		if data, err := client.Modbus.ReadHoldingRegisters(t.Context(), 7, 1); err != nil || string(data) != "\x01\x02" {
			t.Errorf("got %v, %v", data, err)
		}
		for _, protocol := range []string{"", "dnp3"} {
			if _, err := catalog.OpenClient(catalog.Device{Protocol: protocol, Endpoint: endpoint}); !errors.Is(err, gridpoll.ErrInvalid) {
				t.Errorf("the protocol %q gave %v", protocol, err)
			}
		}
		must(t, errors.Join(client.Close(), client.Close()))
		if _, open := catalog.Stats(endpoint); open {
			t.Error("the line is still open")
		}
	})
}

func TestARegisteredDriverIsAModel(t *testing.T) {
	t.Cleanup(catalog.ForgetRegistered)
	failure := errors.New("no such variant")
	driver := catalog.Driver{
		Name: "Tank", Protocols: []string{"modbus-rtu"}, Points: listOf(t, "HR:0").Points(),
		Open: func(d catalog.Device, c *catalog.Client) (meters.Meter, error) {
			if d.Address == 2 {
				return nil, errors.Join(failure, c.Close())
			}
			return pointlist.NewModbus(c.Modbus, listOf(t, "HR:0"), pointlist.Config{OnClose: c.Close})
		},
	}
	must(t, catalog.Register(driver))
	if models := catalog.Models(); models[len(models)-1].Name != "tank" || (catalog.Device{Model: "tank"}).CheckNames("level") != nil {
		t.Errorf("got %v", models)
	}
	meter := open(t, catalog.Device{Model: "TANK", Endpoint: port, Address: 1})
	if _, err := catalog.Open(catalog.Device{Model: "tank", Endpoint: port, Address: 2}); !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
	_, before := catalog.Stats(port)
	must(t, meter.Close())
	if _, after := catalog.Stats(port); !before || after {
		t.Errorf("the line was open with its meter: %v, and without: %v", before, after)
	}
	if _, err := metertest.Start(metertest.Config{Model: "tank"}); !errors.Is(err, gridpoll.ErrInvalid) {
		t.Errorf("simulating it gave %v", err)
	}
	for _, bad := range []catalog.Driver{
		driver, {Name: "pqmii", Protocols: driver.Protocols, Open: driver.Open}, {Name: "a b", Protocols: driver.Protocols, Open: driver.Open},
		{Name: "b", Protocols: []string{"bacnet"}, Open: driver.Open}, {Name: "b", Protocols: driver.Protocols},
	} {
		if err := catalog.Register(bad); !errors.Is(err, gridpoll.ErrInvalid) {
			t.Errorf("%+v gave %v", bad, err)
		}
	}
}
