package poller_test

import (
	"bufio"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"strconv"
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
	os.Exit(m.Run())
}

// simulate prints each meter's address, then serves until its input ends. The
// models come in turn, and so do each model's protocols.
func simulate(count int) {
	models, out := catalog.Models(), bufio.NewWriter(os.Stdout)
	for i := range count {
		model := models[i%len(models)]
		protocol := model.Protocols[i/len(models)%len(model.Protocols)]
		meter, err := metertest.Start(metertest.Config{Model: model.Name, Protocol: protocol})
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
		stops = nil
	}
	b.Cleanup(stop)
	for i := range processes {
		cmd := exec.Command(os.Args[0])
		cmd.Env = append(os.Environ(), fmt.Sprint(simulateVariable, "=", (count+i)/processes), "GOMAXPROCS=1", "GOGC=400")
		cmd.Stderr = os.Stderr
		input, err := cmd.StdinPipe()
		if err != nil {
			b.Fatal(err)
		}
		output, err := cmd.StdoutPipe()
		if err != nil {
			b.Fatal(err)
		}
		if err := cmd.Start(); err != nil {
			b.Fatal(err)
		}
		outputs = append(outputs, bufio.NewReader(output))
		stops = append(stops, func() { _, _, _ = input.Close(), output.Close(), cmd.Wait() })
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
