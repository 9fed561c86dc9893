package examples_test

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/meters/metertest"
)

func TestASimulationNeverPassesForAMeter(t *testing.T) {
	bin := t.TempDir()
	build := exec.CommandContext(t.Context(), "go", "build", "-race=false", "-o", bin, "./minimal", "./events", "./logs", "./relay", "./waveform")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	sim, err := metertest.Start(metertest.Config{Model: "pqmii"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(sim.Close)
	for program, flags := range map[string][]string{
		"minimal": nil, "events": nil, "relay": nil, "logs": {"-out", t.TempDir()}, "waveform": {"-out", t.TempDir()},
	} {
		t.Run(program, func(t *testing.T) {
			t.Parallel()
			run := func(args ...string) (stdout, stderr string, err error) {
				var errs strings.Builder
				command := exec.CommandContext(t.Context(), filepath.Join(bin, program), append(flags, args...)...)
				command.Stderr = &errs
				output, err := command.Output()
				return string(output), errs.String(), err
			}
			if _, stderr, err := run(); err != nil || !strings.HasPrefix(stderr, "simulating the ") {
				t.Errorf("without an endpoint: %v, and on standard error %q", err, stderr)
			}
			for _, args := range [][]string{{sim.Device().Endpoint}, {sim.Device().Endpoint, "on"}, {"-endpoint", ""}} {
				if stdout, stderr, err := run(args...); err == nil || stdout != "" || !strings.Contains(stderr, "-endpoint") {
					t.Errorf("%q: %v, with the output %q and %q", args, err, stdout, stderr)
				}
			}
		})
	}
}
