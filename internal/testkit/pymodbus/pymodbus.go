// Package pymodbus runs a Modbus server that we did not write, for tests.
package pymodbus

import (
	"bufio"
	"bytes"
	_ "embed"
	"encoding/json"
	"os/exec"
	"strings"
	"testing"
)

// Debian's python3-pymodbus installs for this interpreter.
const python = "/usr/bin/python3"

//go:embed server.py
var script string

// Start serves unit 1 over "tcp" or "udp" (Modbus TCP), "pty" (RTU) or "ascii" (on a
// pty) until the test ends, and returns its endpoint.
//
// Functions 3 and 4 share the registers, of which those
// not given are zero. It skips the test if pymodbus is not installed.
func Start(t testing.TB, transport string, registers map[uint16]uint16) (endpoint string) {
	t.Helper()
	const check = "import pymodbus, serial_asyncio; assert pymodbus.__version__.startswith('3.0.')"
	if exec.CommandContext(t.Context(), python, "-c", check).Run() != nil {
		t.Skip("needs pymodbus 3.0: Debian 12's python3-pymodbus and python3-serial-asyncio")
	}
	values, err := json.Marshal(registers)
	if err != nil {
		t.Fatal(err)
	}
	var stderr bytes.Buffer
	server := exec.CommandContext(t.Context(), python, "-c", script, transport, string(values))
	server.Stderr = &stderr
	stdout, err := server.StdoutPipe()
	if err == nil {
		err = server.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Wait() }) // the test's context has killed it
	if endpoint, err = bufio.NewReader(stdout).ReadString('\n'); err != nil {
		t.Fatalf("pymodbus: %v\n%s", server.Wait(), &stderr)
	}
	return strings.TrimSpace(endpoint)
}
