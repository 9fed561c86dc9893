package catalog_test

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/em920"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

const port = "serial:///dev/ttyGridpoll0" // never opened

func wantInvalid(t *testing.T, device catalog.Device, want string) {
	t.Helper()
	if meter, err := catalog.Open(device); meter != nil || !errors.Is(err, gridpoll.ErrInvalid) || !strings.Contains(err.Error(), want) {
		t.Errorf("%+v: got %v, %v; want an error with %q", device, meter, err, want)
	}
}

func TestOpenRefusesBadDescriptions(t *testing.T) {
	for want, device := range map[string]catalog.Device{
		"use one of pm296, em920, sa300, pm130, pqmii": {Model: "em92", Endpoint: port},

		"use one of dnp3":      {Model: "em920", Protocol: "iec104", Endpoint: port},
		"use tcp://host:port":  {Model: "em920"},
		"none, even or odd":    {Model: "em920", Endpoint: port + "?parity=x"},
		"must not be negative": {Model: "em920", Endpoint: port, Timeout: -time.Second},
		"unit is 1 to 255":     {Model: "pqmii", Endpoint: port, Address: 256},
		"address 0":            {Model: "pqmii", Endpoint: port},
		"use RTU":              {Model: "pqmii", Protocol: "modbus-tcp", Endpoint: port},
		"broadcast":            {Model: "sa300", Endpoint: port, Address: 65535},
		"8 digits":             {Model: "sa300", Endpoint: port, Password: "secret"},
	} {
		wantInvalid(t, device, want)
	}
	if _, leaked := catalog.Stats(port); leaked {
		t.Error("a refused meter left its line open")
	}
}

func TestOpenReturnsTheModelsTypeAndDoesNoIO(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dial := func(context.Context) (io.ReadWriteCloser, error) {
			t.Error("Open dialled")
			return nil, io.EOF
		}
		for _, config := range everyDriver() {
			if config.Protocol != "modbus-tcp" {
				open(t, catalog.Device{Model: config.Model, Protocol: config.Protocol, Address: 1, Dial: dial})
			}
		}
		if _, ok := open(t, catalog.Device{Model: "EM920", Protocol: "DNP3", Dial: dial}).(*em920.Meter); !ok {
			t.Error("the meter is no *em920.Meter")
		}
		time.Sleep(time.Hour)
	})
}

func TestMetersOnALineMustAgree(t *testing.T) {
	const secure = "tls://meter.invalid:19999"
	open(t, catalog.Device{Model: "em920", Endpoint: port})
	open(t, catalog.Device{Model: "sa300", Endpoint: port + "?baud=9600&parity=none", Address: 2, Master: new(uint16(1))})
	open(t, catalog.Device{Model: "em920", Endpoint: secure})
	wantInvalid(t, catalog.Device{Model: "pqmii", Endpoint: port, Address: 3}, "the protocol dnp3")
	wantInvalid(t, catalog.Device{Model: "em920", Endpoint: port + "?baud=19200"}, "other options")
	wantInvalid(t, catalog.Device{Model: "em920", Endpoint: port, Master: new(uint16(3))}, "other link settings")
	wantInvalid(t, catalog.Device{Model: "em920", Endpoint: secure, TLS: &tls.Config{}}, "another TLS configuration")
}

func TestALineIsSharedAndClosedWithItsLastMeter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		firstSim := simulate(t, metertest.Config{Model: "em920", Transport: metertest.Memory})
		secondSim := simulate(t, metertest.Config{Model: "pm296", Address: 2, Beside: firstSim})
		device, dials := firstSim.Device(), 0
		device.Dial = func(ctx context.Context) (io.ReadWriteCloser, error) {
			dials++
			return firstSim.Device().Dial(ctx)
		}
		first, second := open(t, device), open(t, secondSim.Device())
		_, err := first.Read(t.Context())
		must(t, errors.Join(err, first.Close(), first.Close()))
		if _, err := first.Read(t.Context()); !errors.Is(err, gridpoll.ErrClosed) {
			t.Errorf("a closed meter gave %v", err)
		}
		_, err = second.Read(t.Context())
		if stats, open := catalog.Stats(device.Endpoint); err != nil || dials != 1 || !open || stats.Requests == 0 {
			t.Errorf("the other meter gave %v after %d dials, with %+v", err, dials, stats)
		}
		must(t, second.Close())
		if _, open := catalog.Stats(device.Endpoint); open {
			t.Error("the line is still open")
		}
	})
}

func TestAnotherModelIsRefused(t *testing.T) {
	for _, actual := range everyFullDriver() {
		for _, expected := range everyFullDriver() {
			if actual.Protocol != expected.Protocol || actual.Model == expected.Model {
				continue
			}
			synctest.Test(t, func(t *testing.T) {
				sim := simulate(t, actual)
				device := sim.Device()
				device.Model = expected.Model
				meter := open(t, device)
				_, readErr := meter.Read(t.Context())
				for _, err := range []error{readErr, meter.(meters.RelaySwitch).SetRelay(t.Context(), 1, true), meter.(meters.Eraser).EraseEnergy(t.Context())} {
					if _, ok := errors.AsType[*meters.ModelError](err); !ok || len(sim.Controls()) > 0 {
						t.Errorf("a %s opened as a %s gave %v, and carried out %q", actual.Model, expected.Model, err, sim.Controls())
					}
				}
			})
		}
	}
}
