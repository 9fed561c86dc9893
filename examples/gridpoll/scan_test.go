package main

import (
	"context"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/discover"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func TestAFleetHasUniqueNamesAndNoSharedAddress(t *testing.T) {
	found := []discover.Found{
		{Device: catalog.Device{Model: "pqmii", Protocol: "modbus-rtu", Address: 1}},
		{Device: catalog.Device{Model: "pqmii", Protocol: "dnp3", Address: 1}},
		{Device: catalog.Device{Protocol: "dnp3", Address: 2}, Clash: true},
	}
	var text strings.Builder
	if err := writeFleet(&cli.File{Writer: &text}, &cli.Line{}, found); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"- name: pqmii-1\n", "- name: pqmii-1-dnp3\n", "# Two devices share address 2"} {
		if strings.Count(text.String(), want) != 1 || strings.Contains(text.String(), "address: 2") {
			t.Errorf("want %q in\n%s", want, &text)
		}
	}
	if commands := nextCommands(&cli.Line{}, found); len(commands) != 2 {
		t.Error(commands)
	}
}

func TestAnInterruptedScanDoesNotBlameTheWiring(t *testing.T) {
	_, at := startMeter(t, metertest.Config{Model: "pqmii"})
	ctx, interrupt := context.WithCancel(t.Context())
	interrupt()
	var errs strings.Builder
	if status := run(ctx, words("scan"+at), cli.Console{Out: &errs, Err: &errs}); status != 1 || !strings.Contains(errs.String(), "interrupted before") {
		t.Errorf("%d: %s", status, &errs)
	}
}
