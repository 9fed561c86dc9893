package catalog

import (
	"math"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/modbus"
)

// ModbusOptions are for Modbus devices that bend the standard. The zero value is
// strict. Other protocols ignore them.
type ModbusOptions struct {
	// LateLimit is the longest after a request that its reply may still arrive on RTU
	// or ASCII. A later one could pass for another request's answer, and a read may
	// wait this long after a lost reply. Zero: four times Timeout.
	LateLimit time.Duration
	// NoProbes is for a device with registers that clear when read: see
	// [modbus.ClientConfig].
	NoProbes bool

	// The fields below belong to the line, so the meters on an endpoint must agree.

	// These accept a wrong unit, transaction number or length field in a Modbus TCP
	// reply. [modbus.Tolerance] states the risk of each.
	AnyUnit, AnyTransaction, AnyLength bool
	// RTUOverUDP allows modbus-rtu, modbus-ascii and AnyTransaction on udp://, where a
	// repeated or reordered datagram can then pass for another request's answer.
	RTUOverUDP bool
}

// ofLine returns the options that the meters on a line must agree on.
func (o ModbusOptions) ofLine() ModbusOptions {
	o.LateLimit, o.NoProbes = 0, false
	return o
}

var modbusFramings = map[string]modbus.Framing{modbusRTU: modbus.RTU, modbusTCP: modbus.TCP, modbusASCII: modbus.ASCII}

func openModbus(d Device) (protocolLine, error) {
	return modbus.Open(d.Endpoint, modbus.Config{
		Framing: modbusFramings[d.Protocol], RTUOverUDP: d.Modbus.RTUOverUDP, Dial: d.Dial, TLS: d.TLS, Logger: d.Logger,
		Tolerate: modbus.Tolerance{AnyUnit: d.Modbus.AnyUnit, AnyTransaction: d.Modbus.AnyTransaction, AnyLength: d.Modbus.AnyLength},
	})
}

func modbusClient(d Device, l protocolLine) (*modbus.Client, error) {
	if d.Address > math.MaxUint8 || d.Address == modbus.Broadcast && d.Protocol != modbusTCP {
		return nil, fail.Invalid("address %d: a Modbus unit is 1 to 255, or 0 on Modbus TCP", d.Address)
	}
	return l.(*modbus.Line).Client(uint8(d.Address), modbus.ClientConfig{
		Timeout: d.Timeout, Retries: d.Retries, Gap: d.Gap, LateLimit: d.Modbus.LateLimit, NoProbes: d.Modbus.NoProbes,
	})
}
