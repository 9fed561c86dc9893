package poller_test

import (
	"bufio"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"testing"

	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// This variable makes the test binary simulate that many meters.
const simulateVariable = "GRIDPOLL_TEST_SIMULATE"

func TestMain(m *testing.M) {
	if count, err := strconv.Atoi(os.Getenv(simulateVariable)); err == nil {
		simulate(count)
		return
	}
	if scripts := os.Getenv(barePeerVariable); scripts != "" {
		serveBare(scripts)
		return
	}
	os.Exit(m.Run())
}

// fleetModels is fixed, so that figures stay comparable as the catalog grows.
var fleetModels = []struct {
	name      string
	protocols []string
}{
	{"pm296", []string{"dnp3"}},
	{"em920", []string{"dnp3"}},
	{"sa300", []string{"dnp3"}},
	{"pm130", []string{"iec104", "iec101"}},
	{"pqmii", []string{"modbus-rtu", "modbus-tcp", "dnp3"}},
}

// simulate prints each meter's address, then serves until its input ends. The
// models come in turn, and so do each model's protocols.
func simulate(count int) {
	out := bufio.NewWriter(os.Stdout)
	for i := range count {
		model := fleetModels[i%len(fleetModels)]
		protocol := model.protocols[i/len(fleetModels)%len(model.protocols)]
		meter, err := metertest.Start(metertest.Config{Model: model.name, Protocol: protocol})
		if err != nil {
			log.Fatal(err)
		}
		device := meter.Device()
		fmt.Fprintln(out, device.Model, device.Protocol, device.Endpoint, device.Address)
	}
	if err := out.Flush(); err != nil {
		log.Fatal(err)
	}
	_, _ = io.Copy(io.Discard, os.Stdin)
}

// startSimulators runs count meters, each on its own loopback port. A simulated
// meter needs two descriptors to its master's one, so three processes share them.
func startSimulators(b *testing.B, count int) (devices []catalog.Device, stop func()) {
	const processes = 3
	var outputs []io.Reader
	var stops []func()
	stop = func() {
		for _, stop := range stops {
			stop()
		}
	}
	for i := range processes {
		output, stop := startChild(b, fmt.Sprint(simulateVariable, "=", (count+i)/processes))
		outputs, stops = append(outputs, bufio.NewReader(output)), append(stops, stop)
	}
	devices = make([]catalog.Device, count)
	for i := range devices {
		d := &devices[i]
		if _, err := fmt.Fscanln(outputs[processes-1-i%processes], &d.Model, &d.Protocol, &d.Endpoint, &d.Address); err != nil {
			b.Fatalf("the simulators ended after %d meters: %v", i, err)
		}
	}
	return devices, stop
}

// startChild runs the test binary in the role that a variable gives it.
func startChild(b *testing.B, variable string) (output io.Reader, stop func()) {
	cmd := exec.Command(os.Args[0])
	cmd.Env = append(os.Environ(), variable, "GOMAXPROCS=1", "GOGC=400")
	cmd.Stderr = os.Stderr
	input, err := cmd.StdinPipe()
	if err != nil {
		b.Fatal(err)
	}
	pipe, err := cmd.StdoutPipe()
	if err != nil {
		b.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		b.Fatal(err)
	}
	stop = sync.OnceFunc(func() { _, _, _ = input.Close(), pipe.Close(), cmd.Wait() })
	b.Cleanup(stop)
	return pipe, stop
}
