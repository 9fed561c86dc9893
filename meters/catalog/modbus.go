package catalog

import (
	"math"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/modbus"
)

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
