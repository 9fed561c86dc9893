package catalog

import (
	"cmp"
	"math"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/iec101"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/iec104"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/modbus"
)

const (
	dnp3Name   = "dnp3"
	iec101Name = "iec101"
	iec104Name = "iec104"
	modbusRTU  = "modbus-rtu"
	modbusTCP  = "modbus-tcp"
)

var protocols = map[string]struct {
	open        func(Device) (protocolLine, error)
	needsSocket bool
}{
	dnp3Name:   {open: openDNP3},
	iec101Name: {open: openIEC101},
	iec104Name: {open: openIEC104, needsSocket: true},
	modbusRTU:  {open: openModbus},
	modbusTCP:  {open: openModbus, needsSocket: true},
}

func openDNP3(d Device) (protocolLine, error) {
	return dnp3.Open(d.Endpoint, dnp3.Config{Master: d.Master, Dial: d.Dial, TLS: d.TLS, Logger: d.Logger})
}

func dnp3Client(d Device, l protocolLine) (*dnp3.Client, error) {
	return l.(*dnp3.Line).Client(d.Address, dnp3.ClientConfig{Timeout: d.Timeout, Retries: d.Retries, Gap: d.Gap, Zone: d.Zone})
}

func (l IEC101Link) withDefaults() IEC101Link {
	return IEC101Link{
		Balanced: l.Balanced, LinkAddressSize: cmp.Or(l.LinkAddressSize, 1), CauseSize: cmp.Or(l.CauseSize, 1),
		CommonAddressSize: cmp.Or(l.CommonAddressSize, 1), ObjectAddressSize: cmp.Or(l.ObjectAddressSize, 2),
	}
}

func openIEC101(d Device) (protocolLine, error) {
	link := d.IEC101.withDefaults()
	return iec101.Open(d.Endpoint, iec101.Config{
		Balanced: link.Balanced, LinkAddressSize: link.LinkAddressSize,
		Format: asdu.Format{CauseSize: link.CauseSize, CommonSize: link.CommonAddressSize, AddressSize: link.ObjectAddressSize},
		Dial:   d.Dial, TLS: d.TLS, Logger: d.Logger,
	})
}

func iec101Client(d Device, l protocolLine) (*station.Client, error) {
	config := iec101.ClientConfig{
		LinkAddress: d.LinkAddress, Timeout: d.Timeout, Retries: d.Retries, Gap: d.Gap, Zone: d.Zone, FailFast: true,
	}
	if !d.IEC101.Balanced {
		config.PollInterval = d.EventInterval
	}
	return l.(*iec101.Line).Client(d.Address, config)
}

func openIEC104(d Device) (protocolLine, error) {
	return iec104.Open(d.Endpoint, iec104.Config{Dial: d.Dial, TLS: d.TLS, Logger: d.Logger})
}

func iec104Client(d Device, l protocolLine) (*station.Client, error) {
	return l.(*iec104.Line).Client(d.Address, iec104.ClientConfig{Timeout: d.Timeout, Zone: d.Zone, FailFast: true})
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
