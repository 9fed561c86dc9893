package main

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func TestRawRegisters(t *testing.T) {
	var bus modbussim.Bus
	bus.Attach(1, &modbussim.Memory{Registers: []uint16{0x199A, 0x4366, 0xFFFE, 0x4142, 0, 0}, Bits: []bool{false, true}})
	server := simline.New(bus.ServeTCP)
	defer server.Close()
	endpoint, err := server.ListenTCP()
	if err != nil {
		t.Fatal(err)
	}
	at := " -timeout 10s -endpoint " + endpoint

	succeed(t, "raw HR:0-5"+at, `^HR:0 +6554 +0x199A +6554 +ABCD +\. `, `^ +CDAB +230\.1 +1130764698 .*<- 230.1 V\?$`, `^HR:2 +65534 +0xFFFE +-2 `, `^HR:3 .* AB `)
	succeed(t, "raw -format json IR:0-1 coil:1"+at, `^\{"address":"IR:0","raw":6554,.*"float32_cdab":230.1,`, `^\{"address":"COIL:1","raw":1,`)
	if r := tool(t, "raw -format csv HR:0-99"+at); r.status != 1 || strings.Count(r.stdout, "\n") != 7 || !strings.Contains(r.stderr, "refuses HR:6-99: exception 2") {
		t.Errorf("%+v", r)
	}

	list := filepath.Join(t.TempDir(), "found.csv")
	succeed(t, "raw HR:0-1 COIL:0-1 -type float32 -order cdab -save "+list+at)
	succeed(t, "read -points "+list+at, `^found +hr_0 +230.1 +good`, `^found +coil_1 +1 +good`)
}

func TestRawPointsMakeAListThatReads(t *testing.T) {
	for _, c := range []struct{ model, protocol, address, name string }{
		{"em920", "dnp3", "AI:0", "ai_0"}, {"pm130", "iec104", `IOA:\d+`, `ioa_\d+`}, {"pm130", "iec101", `IOA:\d+`, `ioa_\d+`},
	} {
		_, at := startMeter(t, metertest.Config{Model: c.model, Protocol: c.protocol})
		list := filepath.Join(t.TempDir(), "found.csv")
		succeed(t, "raw -format json -save "+list+at, `^\{"address":"`+c.address+`","raw":[\d.]+,`)
		succeed(t, "read -points "+list+at, `^found +`+c.name+` +[\d.]+ +good`)
	}
}
