package metertest_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAnIgnoredAddressIsNotRead(t *testing.T) {
	for _, config := range []metertest.Config{
		{Model: "em920"}, {Model: "pqmii"}, {Model: "sunspec"}, {Model: "sdm630"}, {Model: "pm130"}, {Model: "pm130", Protocol: "iec101"},
	} {
		t.Run(config.Model+config.Protocol, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				config.Transport = metertest.Memory
				sim, meter := start(t, config)
				before, err := meter.Read(t.Context(), meters.Frequency)
				must(t, err)
				must(t, sim.SetQuirks(metertest.Quirks{Ignores: []string{before[0].Address}}))
				if got, err := meter.Read(t.Context(), meters.Frequency); err == nil && got[0].Quality == meters.Good {
					t.Errorf("%s was read: %v", before[0].Address, got)
				}
				must(t, sim.SetQuirks(metertest.Quirks{}))
				time.Sleep(time.Hour)
				wantReading(t, meter, meters.Frequency, 50)
			})
		})
	}
}

// conversation returns the frames of one visit to a meter, and how long it took.
func conversation(t *testing.T, config metertest.Config, quirks metertest.Quirks) (frames string, took time.Duration) {
	config.Transport = metertest.Memory
	sim, err := metertest.Start(config)
	must(t, err)
	defer sim.Close()
	must(t, sim.SetQuirks(quirks))
	sim.SetFaults(metertest.Faults{}) // which must leave the quirks alone
	var log bytes.Buffer
	device := sim.Device()
	device.Logger = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug, ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey || strings.Contains(a.Value.String(), ".invalid") {
			return slog.Attr{}
		}
		return a
	}}))
	meter, err := catalog.Open(device)
	must(t, err)
	began := time.Now()
	for load := range 3 {
		must(t, sim.SetLoad(metertest.Load{Current: float64(10 + load)}))
		_, _ = meter.Read(t.Context(), meters.Frequency, "relay.1")
		time.Sleep(3 * time.Second)
	}
	_ = meter.(meters.RelaySwitch).SetRelay(t.Context(), 2, true)
	must(t, meter.(meters.RelaySwitch).SetRelay(t.Context(), 1, true))
	wantReading(t, meter, meters.Frequency, 50)
	took = time.Since(began)
	if source, ok := meter.(meters.EventSource); ok && device.Protocol == "dnp3" {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second/2)
		defer cancel()
		_ = source.Events(ctx, func(meters.Event) error { return nil })
	}
	synctest.Wait()
	must(t, meter.Close())
	return log.String(), took
}

func TestEachQuirkShowsOnTheWire(t *testing.T) {
	on := func(protocol, rows string) metertest.Config {
		list, err := pointlist.Parse(strings.NewReader("name,address,type,unit,control\n" + rows))
		must(t, err)
		return metertest.Config{PointList: list, Protocol: protocol}
	}
	modbus := on("modbus-tcp", "frequency,HR:0,uint16,Hz\nrelay.1,COIL:0,,,COIL:0")
	dnp3 := on("dnp3", "frequency,AI:0,,Hz\ncurrent.l1,AI:1,,A\nrelay.1,BO:0,,,CROB:0")
	iec := on("iec104", "frequency,IOA:1,,Hz\nrelay.1,IOA:2,,,IOA:3")
	for name, c := range map[string]struct {
		config metertest.Config
		quirks metertest.Quirks
	}{
		"DeafFor":           {dnp3, metertest.Quirks{DeafFor: time.Second}},
		"CloseIdle":         {iec, metertest.Quirks{CloseIdle: 2 * time.Second}},
		"Busy":              {modbus, metertest.Quirks{Modbus: metertest.ModbusQuirks{Busy: 5}}},
		"CloseAfterReply":   {modbus, metertest.Quirks{Modbus: metertest.ModbusQuirks{CloseAfterReply: true}}},
		"SegmentSize":       {dnp3, metertest.Quirks{DNP3: metertest.DNP3Quirks{SegmentSize: 5}}},
		"EventBuffer":       {dnp3, metertest.Quirks{DNP3: metertest.DNP3Quirks{EventBuffer: 1}}},
		"EventsPerResponse": {dnp3, metertest.Quirks{DNP3: metertest.DNP3Quirks{EventsPerResponse: 1}}},
		"NoConfirm":         {dnp3, metertest.Quirks{DNP3: metertest.DNP3Quirks{NoConfirm: true}}},
		"NoClass3":          {dnp3, metertest.Quirks{DNP3: metertest.DNP3Quirks{NoClass3: true}}},
		"KeepAlive":         {dnp3, metertest.Quirks{DNP3: metertest.DNP3Quirks{KeepAlive: time.Second}}},
		"NoConfirmation":    {iec, metertest.Quirks{IEC: metertest.IECQuirks{NoConfirmation: true}}},
		"NoTermination":     {iec, metertest.Quirks{IEC: metertest.IECQuirks{NoTermination: true}}},
		"TerminationFirst":  {iec, metertest.Quirks{IEC: metertest.IECQuirks{TerminationFirst: true}}},
		"OtherOriginator":   {iec, metertest.Quirks{IEC: metertest.IECQuirks{OtherOriginator: true}}},
		"CommandDelay":      {iec, metertest.Quirks{IEC: metertest.IECQuirks{CommandDelay: time.Second / 2}}},
	} {
		t.Run(name, func(t *testing.T) {
			var frames [2]string
			var took [2]time.Duration
			for i, quirks := range []metertest.Quirks{{}, c.quirks} {
				synctest.Test(t, func(t *testing.T) { frames[i], took[i] = conversation(t, c.config, quirks) })
			}
			if frames[0] == frames[1] && took[0] == took[1] {
				t.Errorf("it changed nothing:\n%s", frames[0])
			}
		})
	}
}

func TestNoExceptions(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, _ := start(t, metertest.Config{Model: "sdm630", Transport: metertest.Memory})
		client, err := catalog.OpenClient(sim.Device())
		must(t, err)
		defer client.Close()
		for want, silent := range map[error]bool{gridpoll.ErrRefused: false, gridpoll.ErrTimeout: true} {
			must(t, sim.SetQuirks(metertest.Quirks{Modbus: metertest.ModbusQuirks{NoExceptions: silent}}))
			if _, err := client.Modbus.ReadHoldingRegisters(t.Context(), 30_000, 1); !errors.Is(err, want) {
				t.Errorf("got %v, want %v", err, want)
			}
		}
	})
}
