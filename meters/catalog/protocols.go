package catalog

import (
	"math"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/modbus"
)

const (
	dnp3Name  = "dnp3"
	modbusRTU = "modbus-rtu"
	modbusTCP = "modbus-tcp"
)

var protocols = map[string]struct {
	open        func(Device) (protocolLine, error)
	needsSocket bool
}{
	dnp3Name:  {open: openDNP3},
	modbusRTU: {open: openModbus},
	modbusTCP: {open: openModbus, needsSocket: true},
}

func openDNP3(d Device) (protocolLine, error) {
	return dnp3.Open(d.Endpoint, dnp3.Config{Master: d.Master, Dial: d.Dial, TLS: d.TLS, Logger: d.Logger})
}

func dnp3Client(d Device, l protocolLine) (*dnp3.Client, error) {
	return l.(*dnp3.Line).Client(d.Address, dnp3.ClientConfig{Timeout: d.Timeout, Retries: d.Retries, Gap: d.Gap, Zone: d.Zone})
}

func openModbus(d Device) (protocolLine, error) {
	framing := modbus.RTU
	if d.Protocol == modbusTCP {
		framing = modbus.TCP
	}
	return modbus.Open(d.Endpoint, modbus.Config{Framing: framing, Dial: d.Dial, TLS: d.TLS, Logger: d.Logger})
}

func modbusClient(d Device, l protocolLine) (*modbus.Client, error) {
	if d.Address > math.MaxUint8 || d.Address == modbus.Broadcast && d.Protocol == modbusRTU {
		return nil, fail.Invalid("address %d: a Modbus unit is 1 to 255, or 0 on Modbus TCP", d.Address)
	}
	return l.(*modbus.Line).Client(uint8(d.Address), modbus.ClientConfig{Timeout: d.Timeout, Retries: d.Retries, Gap: d.Gap})
}
