package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/examples/collector/internal/natstest"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

// reload replaces the fleet file and sends SIGHUP.
func (p *process) reload(path string, meters ...string) {
	p.t.Helper()
	text, err := os.ReadFile(writeFleet(p.t, meters...))
	must(p.t, err)
	must(p.t, os.WriteFile(path, text, 0o600))
	p.hangUp()
}

func up(meter string) string { return `gridpoll_meter_up{meter="` + meter + `"` }

func TestReload(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{"alone", "shared"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			config := metertest.Config{Model: "pqmii", Protocol: "modbus-tcp"}
			first, second, third := startMeter(t, config), startMeter(t, config), startMeter(t, config)
			config.Address, config.Beside = 2, first
			startMeter(t, config)
			wire := newTap(t, first)
			onWire := fmt.Sprintf(", model: pqmii, protocol: modbus-tcp, zone: Europe/Berlin, endpoint: %q", wire.endpoint)
			stays, neighbour := "name: stays"+onWire, "name: neighbour, address: 2"+onWire

			file := writeFleet(t, stays, keysOf("moves", second), keysOf("goes", third))
			args := []string{"-fleet", file}
			if mode == "shared" {
				args = append(args, "-share", "-nats", natstest.New(t).URL)
			}
			p := startCollector(t, args...)
			p.await("gridpoll_meter_up", 3)

			p.reload(file, stays, "name: x, modell: pqmii")
			p.awaitLog(`unknown key \"modell\"`)
			p.await("gridpoll_fleet_reload_failed", 1)
			p.awaitPolls(6)
			p.await("gridpoll_meter_up", 3)

			p.reload(file, stays+", labels: {site: Köln}", neighbour, keysOf("moves", third))
			p.awaitLog("msg=reloaded meters=3 added=1 restarted=1 removed=1")
			p.await(`gridpoll_frequency_hertz{meter="stays",model="pqmii",quantity="frequency",site="Köln"}`, 50)
			must(t, third.Set(meters.Frequency, 51))
			p.await(`gridpoll_frequency_hertz{meter="moves"`, 51)
			p.await(up("neighbour"), 1)
			p.await(up("goes"), 0)
			p.await("gridpoll_lines_served", 2)

			// A setting of the line clashes with the line as it is open.
			p.reload(file, stays, strings.Replace(keysOf("moves", third), "modbus-tcp", "modbus-tcp, modbus: {any_unit: true}", 1))
			p.awaitLog("msg=reloaded meters=2 added=0 restarted=1 removed=1")
			natstest.Eventually(t, "a third start", func() bool { return strings.Count(p.stderr.String(), `"meter online" meter=moves`) == 3 })
			p.await(up("neighbour"), 0)
			p.await("gridpoll_fleet_reload_failed", 0)
			p.terminate()
			if starts, connections := strings.Count(p.stderr.String(), `"meter online" meter=stays`), len(wire.history()); starts != 1 || connections != 1 {
				t.Errorf("the meter that stays had %d starts and %d connections", starts, connections)
			}
		})
	}
}

func TestAPointListIsPolledAndReloaded(t *testing.T) {
	t.Parallel()
	const table = "name,address,type,scale,unit\nfrequency,HR:0,uint16,%v,Hz\nWater flow,HR:1,uint16,1,l/h\n"
	list, err := pointlist.Parse(strings.NewReader(fmt.Sprintf(table, 0.01)))
	must(t, err)
	meter := startMeter(t, metertest.Config{PointList: list})
	must(t, meter.Set(meters.Frequency, 50))
	must(t, meter.Set("Water flow", 7))
	file := writeFleet(t, fmt.Sprintf("name: m, points: panel.csv, endpoint: %q, quantities: [frequency, water flow], labels: {site: a}", meter.Device().Endpoint))
	save := func(scale float64) {
		must(t, os.WriteFile(filepath.Join(filepath.Dir(file), "panel.csv"), fmt.Appendf(nil, table, scale), 0o600))
	}
	save(0.01)
	p := startCollector(t, "-fleet", file, "-json")
	p.await(`gridpoll_other_value{meter="m",model="panel",quantity="Water flow",site="a",unit="l/h"}`, 7)
	p.await("gridpoll_frequency_hertz", 50)
	p.hangUp()
	p.awaitLog("restarted=0")
	save(0.1)
	p.hangUp()
	p.await("gridpoll_frequency_hertz", 500)
	p.terminate()
	if want := `{"version":1,"meter":"m","model":"panel","labels":{"site":"a"},"group":"default","quantity":"frequency"`; !strings.HasPrefix(p.stdout.String(), want) {
		t.Errorf("got %.200s", &p.stdout)
	}
}
