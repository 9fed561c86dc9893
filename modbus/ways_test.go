package modbus_test

import (
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/modbus"
)

const datagrams = "udp://192.0.2.1:502" // never dialled either

// way is a framing on a kind of line, in memory.
type way struct {
	name      string
	endpoint  string // empty for a device that dials in
	config    modbus.Config
	datagrams bool
}

var ways = []way{
	{name: "rtu", endpoint: serial, config: modbus.Config{Framing: modbus.RTU}},
	{name: "ascii", endpoint: serial + "?databits=7&parity=even", config: modbus.Config{Framing: modbus.ASCII}},
	{name: "rtu on tcp", endpoint: network, config: modbus.Config{Framing: modbus.RTU}},
	{name: "tcp", endpoint: network, config: modbus.Config{Framing: modbus.TCP}},
	{name: "tolerant tcp", endpoint: network, config: modbus.Config{
		Framing: modbus.TCP, Tolerate: modbus.Tolerance{AnyTransaction: true, AnyLength: true},
	}},
	{name: "udp", endpoint: datagrams, config: modbus.Config{Framing: modbus.TCP}, datagrams: true},
	{name: "tcp dialling in", config: modbus.Config{Framing: modbus.TCP}},
	{name: "rtu dialling in", config: modbus.Config{Framing: modbus.RTU}},
}

// connects reports whether the device can close the connection.
func (w way) connects() bool { return !w.datagrams && !strings.HasPrefix(w.endpoint, "serial") }

func (w way) open(t *testing.T, bus *modbussim.Bus) (*modbus.Line, *simline.Server) {
	server := simline.New(map[modbus.Framing]simline.Handler{
		modbus.RTU: bus.ServeRTU, modbus.ASCII: bus.ServeASCII, modbus.TCP: bus.ServeTCP,
	}[w.config.Framing])
	t.Cleanup(server.Close)
	switch {
	case w.datagrams:
		w.config.Dial = server.DialDatagrams
	case w.endpoint != "":
		w.config.Dial = server.Dial
	default:
		port := simline.NewPort()
		t.Cleanup(port.Close)
		w.endpoint = port.Endpoint() + "?id=modem7"
		server.DialIn(simline.Modem{Dial: port.From("192.0.2.7"), ID: "modem7"})
	}
	return openLine(t, w.endpoint, w.config), server
}

// everyWay runs a test in fake time on each way, with a numbered unit 1.
func everyWay(t *testing.T, test func(t *testing.T, w way, bus *modbussim.Bus, line *modbus.Line, server *simline.Server)) {
	for _, w := range ways {
		inBubble(t, w.name, func(t *testing.T) {
			var bus modbussim.Bus
			bus.Attach(1, numbered())
			line, server := w.open(t, &bus)
			test(t, w, &bus, line, server)
		})
	}
}
