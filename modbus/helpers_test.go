package modbus_test

import (
	"encoding/hex"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/modbus"
)

const (
	serial  = "serial:///dev/ttyS0"
	network = "tcp://192.0.2.1:502" // never dialled: tests connect in memory
)

// inBubble runs a subtest in fake time.
func inBubble(t *testing.T, name string, test func(t *testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, test) })
}

func fromHex(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func connect(t testing.TB, endpoint string, handler simline.Handler) (*modbus.Line, *simline.Server) {
	t.Helper()
	server := simline.New(handler)
	t.Cleanup(server.Close)
	return openLine(t, endpoint, modbus.Config{Dial: server.Dial}), server
}

func openLine(t testing.TB, endpoint string, config modbus.Config) *modbus.Line {
	t.Helper()
	line, err := modbus.Open(endpoint, config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = line.Close() })
	return line
}

func clientOf(t testing.TB, line *modbus.Line, unit uint8, config modbus.ClientConfig) *modbus.Client {
	t.Helper()
	client, err := line.Client(unit, config)
	if err != nil {
		t.Fatal(err)
	}
	return client
}

// script is a peer that follows steps: "> 01 03" expects bytes, "< 01 03" sends
// them, "33ms" waits and "hang up" does. Any further request fails the test.
func script(t *testing.T, steps ...string) simline.Handler {
	t.Cleanup(func() {
		if len(steps) > 0 {
			t.Errorf("the peer never got to %q", steps)
		}
	})
	return func(conn io.ReadWriteCloser) {
		for len(steps) > 0 {
			step := steps[0]
			switch step[0] {
			case '>':
				got := make([]byte, len(fromHex(step[1:])))
				if _, err := io.ReadFull(conn, got); err != nil {
					return
				} else if string(got) != string(fromHex(step[1:])) {
					t.Errorf("the peer got % x, want %s", got, step[1:])
				}
			case '<':
				_, _ = conn.Write(fromHex(step[1:]))
			case 'h':
				steps = steps[1:]
				return
			default:
				pause, _ := time.ParseDuration(step)
				time.Sleep(pause)
			}
			steps = steps[1:]
		}
		if extra, _ := io.ReadAll(conn); len(extra) > 0 {
			t.Errorf("the peer got % x after its script", extra)
		}
	}
}

// scripted returns a client for a unit that follows a script.
func scripted(t *testing.T, endpoint string, unit uint8, steps ...string) *modbus.Client {
	line, _ := connect(t, endpoint, script(t, steps...))
	return clientOf(t, line, unit, modbus.ClientConfig{Retries: -1})
}

// numbered returns a unit whose every register holds its own address.
func numbered() *modbussim.Memory {
	memory := &modbussim.Memory{Bits: make([]bool, 2048), Registers: make([]uint16, 2048)}
	for i := range memory.Registers {
		memory.Registers[i] = uint16(i)
	}
	return memory
}

// simulated returns a line to unit 1, in the endpoint's usual framing.
func simulated(t testing.TB, endpoint string, unit modbussim.Unit) (*modbus.Line, *simline.Server) {
	var bus modbussim.Bus
	bus.Attach(1, unit)
	if strings.HasPrefix(endpoint, "serial") {
		return connect(t, endpoint, bus.ServeRTU)
	}
	return connect(t, endpoint, bus.ServeTCP)
}

// readNumbered reads four registers of a numbered unit. Wrong ones fail the test.
func readNumbered(t *testing.T, client *modbus.Client, address uint16) error {
	t.Helper()
	got, err := modbus.ReadHolding[uint16](t.Context(), client, address, 4, modbus.ABCD)
	if err == nil && [4]uint16(got) != [4]uint16{address, address + 1, address + 2, address + 3} {
		t.Errorf("registers from %d read as %v", address, got)
	}
	return err
}

func wantRegisters(t *testing.T, got []byte, err error, want string) {
	t.Helper()
	if err != nil || string(got) != string(fromHex(want)) {
		t.Errorf("got % x, %v; want %s", got, err, want)
	}
}
