package main

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"os/exec"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/examples/collector/internal/natstest"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

func TestSimulatedMeters(t *testing.T) {
	p := startCollector(t, "-json")
	p.await("gridpoll_meter_up", 5)
	p.await("gridpoll_frequency_hertz", 5*50)
	text := p.scrape()
	p.terminate()

	if !strings.Contains(p.stderr.String(), "the meters are simulated") {
		t.Error("the log does not say that the meters are simulated")
	}

	models := map[string]bool{}
	for line := range strings.Lines(p.stdout.String()) {
		var record struct{ Model, Quantity, Quality string }
		if err := json.Unmarshal([]byte(line), &record); err != nil {
			t.Fatalf("%v: %s", err, line)
		}
		if record.Quantity == "energy.active.import" && record.Quality == "good" {
			models[record.Model] = true
		}
	}
	if len(models) != 5 {
		t.Errorf("the JSON lines have energies of %v", models)
	}

	if _, err := exec.LookPath("promtool"); err != nil {
		t.Skip("promtool is not installed")
	}
	check := exec.CommandContext(t.Context(), "promtool", "check", "metrics")
	check.Stdin = strings.NewReader(text)
	if output, err := check.CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, output)
	}
}

func TestValuesGoAndComeWithTheirMeter(t *testing.T) {
	meter := startMeter(t, metertest.Config{Model: "pqmii"})
	if err := meter.Set(meters.Frequency, 49.5); err != nil {
		t.Fatal(err)
	}
	p := startCollector(t, "-fleet", writeFleet(t, keysOf("m", meter)+", timeout: 200ms, retries: 0"))
	const series = `gridpoll_frequency_hertz{meter="m",model="pqmii",quantity="frequency"}`
	p.await(series, 49.5)
	meter.SetFaults(metertest.Faults{Lose: 1})
	p.await("gridpoll_meter_up", 0)
	if text := p.scrape(); strings.Contains(text, series) {
		t.Errorf("an offline meter has a value:\n%s", text)
	}
	meter.SetFaults(metertest.Faults{})
	p.await(series, 49.5)
	p.terminate()
	if log := p.stderr.String(); !strings.Contains(log, `msg="meter offline" meter=m`) || p.stdout.String() != "" {
		t.Errorf("got the log %s and the output %s", log, &p.stdout)
	}
}

func TestCommandLine(t *testing.T) {
	for _, tc := range []struct {
		args string
		code int
		want string
	}{
		{"-help", 0, "-nats-prefix word"},
		{"-check -fleet fleet.example.yaml", 0, "15m0s aligned  energy.active.import energy.active.export"},
		{"-check -fleet go.mod", 2, "go.mod:"},
		{"-fleet absent.yaml", 2, "absent.yaml"},
		{"fleet.yaml", 2, "name a fleet file with -fleet"},
		{"-flet x", 2, "-help lists the flags"},
		{"-listen 9464", 2, "use host:port"},
		{"-check", 2, "need -fleet"},
		{"-share -fleet x", 2, "need -nats"},
		{"-nats-prefix a.b", 2, "letters, digits"},
		{"-nats-queue 0", 2, "use 1 to 1024"},
		{"-nats x -nats-cert c.pem", 2, "both -nats-cert and -nats-key"},
		{"-nats-ca ca.pem", 2, "need -nats"},
		{"-data-size 5", 2, "-data-size needs -data"},
		{"-data d -data-size 0", 2, "use 1 to"},
		{"-data d -data-keep 7", 2, "such as 36h or 7d"},
		{"-data d -data-keep 900d", 2, "800d is less than -data-keep 900d"},
		{"-data go.mod -listen :0", 1, "-data: "},
		{"-lease 1s", 2, "use 2s to 10m0s"},
	} {
		var out output
		if code := run(t.Context(), strings.Fields(tc.args), &out, &out); code != tc.code || !strings.Contains(out.String(), tc.want) {
			t.Errorf("%s: exit code %d with %s", tc.args, code, &out)
		}
	}
}

func TestFailingOutputStopsTheCollector(t *testing.T) {
	reader, stdout := io.Pipe()
	reader.CloseWithError(errors.New("disk full"))
	var log output
	if code := run(t.Context(), []string{"-json", "-listen", ":0"}, stdout, &log); code != 1 || !strings.Contains(log.String(), "standard output: disk full") {
		t.Errorf("exit code %d with %s", code, &log)
	}
}

func TestStalledOutputDoesNotPreventAStop(t *testing.T) {
	t.Parallel()
	reader, stdout := io.Pipe()
	defer reader.Close()
	ctx, stop := context.WithCancel(t.Context())
	var log output
	code := make(chan int)
	go func() { code <- run(ctx, []string{"-json", "-listen", ":0"}, stdout, &log) }()
	natstest.Eventually(t, "polls", func() bool { return strings.Count(log.String(), "meter online") > 1 })
	stop()
	if got := <-code; got != 0 {
		t.Errorf("exit code %d with %s", got, &log)
	}
}
