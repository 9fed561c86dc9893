package metertest_test

import (
	"errors"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func start(t *testing.T, config metertest.Config) (*metertest.Meter, meters.Meter) {
	t.Helper()
	sim, err := metertest.Start(config)
	if errors.Is(err, errors.ErrUnsupported) {
		t.Skip(err)
	} else if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(sim.Close)
	meter, err := catalog.Open(sim.Device())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = meter.Close() })
	return sim, meter
}

func wantReading(t *testing.T, meter meters.Meter, name meters.Quantity, want float64) {
	t.Helper()
	if got, err := meter.Read(t.Context(), name); err != nil || got[0].Quality != meters.Good || math.Abs(got[0].Value-want) > 0.05 {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
}

func TestEveryModelOnEveryTransport(t *testing.T) {
	for _, model := range catalog.Models() {
		for name, transport := range map[string]metertest.Transport{"tcp": metertest.TCP, "pty": metertest.PTY, "memory": metertest.Memory, "udp": metertest.UDP, "listen": metertest.DialIn} {
			if transport == metertest.UDP && model.Name == "pm130" {
				continue
			}
			t.Run(model.Name+"/"+name, func(t *testing.T) {
				sim, meter := start(t, metertest.Config{Model: model.Name, Address: 9, Transport: transport})
				current, before, after := meters.CurrentL2, 104.0, 52.0
				if model.Name == "sdm120" { // it has one phase
					current, before, after = meters.CurrentL1, 100, 50
				}
				wantReading(t, meter, current, before)
				if err := errors.Join(sim.SetLoad(metertest.Load{Current: 50}), sim.Set(meters.Frequency, 59.9)); err != nil {
					t.Fatal(err)
				}
				wantReading(t, meter, current, after)
				wantReading(t, meter, meters.Frequency, 59.9)
			})
		}
	}
}

func TestBaudSlowsTheWire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, meter := start(t, metertest.Config{Model: "em920", Transport: metertest.Memory, Baud: 300})
		began := time.Now()
		wantReading(t, meter, meters.Frequency, 50)
		if took, least := time.Since(began), time.Duration(sim.Traffic())*time.Second/30; took+time.Microsecond < least || least == 0 {
			t.Errorf("%d bytes took %v", sim.Traffic(), took)
		}
	})
}

func TestBadInputNamesItsCause(t *testing.T) {
	sim, _ := start(t, metertest.Config{Model: "em920"})
	alone, _ := start(t, metertest.Config{Model: "pm130"})
	starting := func(config metertest.Config) error {
		_, err := metertest.Start(config)
		return err
	}
	for want, err := range map[string]error{
		"use one of pm296":           starting(metertest.Config{}),
		"use one of dnp3":            starting(metertest.Config{Model: "sa300", Protocol: "iec101"}),
		"TCP, PTY or Memory":         starting(metertest.Config{Model: "sa300", Transport: 7}),
		"runs on udp://":             starting(metertest.Config{Model: "pm130", Transport: metertest.UDP}),
		"does not run on UDP":        starting(metertest.Config{Model: "pqmii", Protocol: "modbus-rtu", Transport: metertest.UDP}),
		"missing port":               starting(metertest.Config{Model: "pqmii", Transport: metertest.DialIn, Listen: "127.0.0.1"}),
		"one of AI, AO":              sim.SetQuirks(metertest.Quirks{Ignores: []string{"HR:1"}}),
		"not be negative":            sim.SetQuirks(metertest.Quirks{DeafFor: -1}),
		"at most 249":                sim.SetQuirks(metertest.Quirks{DNP3: metertest.DNP3Quirks{SegmentSize: 250}}),
		"answer no command":          sim.SetQuirks(metertest.Quirks{IEC: metertest.IECQuirks{NoConfirmation: true, NoTermination: true}}),
		"50 to 4000000":              starting(metertest.Config{Model: "sa300", Baud: -1}),
		"1 to 255":                   starting(metertest.Config{Model: "pqmii", Address: 300}),
		"address 1 is taken":         starting(metertest.Config{Model: "sa300", Beside: sim}),
		"a wire that carries dnp3":   starting(metertest.Config{Model: "pqmii", Protocol: "modbus-rtu", Address: 2, Beside: sim}),
		"its socket to itself":       starting(metertest.Config{Model: "pm130", Address: 2, Beside: alone}),
		"PTRatio of 1 to 6500":       sim.Restart(metertest.Setup{PTRatio: 0.5}),
		"power factor is -1 to 1":    sim.SetLoad(metertest.Load{PowerFactor: 95}),
		`the nearest is "frequency"`: sim.Set("frequenzy", 50),
	} {
		if !errors.Is(err, gridpoll.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
