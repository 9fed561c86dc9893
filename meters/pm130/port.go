package pm130

import (
	"context"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/pm130map"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
)

// PortProtocol is what a port speaks.
type PortProtocol uint8

// The protocols. Only COM2 has Profibus.
const (
	ProtocolASCII    PortProtocol = 0
	ProtocolModbus   PortProtocol = 1
	ProtocolProfibus PortProtocol = 5
	ProtocolIEC60870 PortProtocol = 7
)

// Interface is the hardware of a port.
type Interface uint8

// The interfaces. COM1 is always RS-485.
const (
	InterfaceRS232    Interface = 0
	InterfaceRS422    Interface = 1
	InterfaceRS485    Interface = 2
	InterfaceEthernet Interface = 6
	InterfaceProfibus Interface = 7
)

// DataFormat is the data bits and parity of a serial port.
type DataFormat uint8

// The data formats.
const (
	Format7E1 DataFormat = iota
	Format8N1
	Format8E1
)

// PortSetup is the setup of COM1 or COM2.
type PortSetup struct {
	Protocol  PortProtocol
	Interface Interface
	// Address is 0 to 99 for ASCII, 1 to 247 for Modbus, 0 to 126 for Profibus
	// and 1 to 65535 for IEC 60870-5.
	Address   int
	Baud      int // 300 to 115200
	Format    DataFormat
	SendDelay time.Duration // 2 ms to 1 s
}

func (s *PortSetup) addressField() setting.Field {
	addresses := setting.Between(1, 65535)
	switch s.Protocol {
	case ProtocolASCII:
		addresses = setting.Between(0, 99)
	case ProtocolModbus:
		addresses = setting.Between(1, 247)
	case ProtocolProfibus:
		addresses = setting.Between(0, 126)
	}
	return setting.Bind(2, "Address", &s.Address, addresses)
}

func (s *PortSetup) group(port int) (pm130map.Block, func(dialect) setting.Fields, error) {
	block, protocols, interfaces := pm130map.COM1, setting.OneOf(ProtocolASCII, ProtocolModbus, ProtocolIEC60870), setting.OneOf(InterfaceRS485)
	switch port {
	case 1:
	case 2:
		block, protocols = pm130map.COM2, setting.OneOf(ProtocolASCII, ProtocolModbus, ProtocolProfibus, ProtocolIEC60870)
		interfaces = setting.OneOf(InterfaceRS232, InterfaceRS422, InterfaceRS485, InterfaceEthernet, InterfaceProfibus)
	default:
		return block, nil, fail.Invalid("port %d is not 1 or 2", port)
	}
	return block, func(dialect) setting.Fields {
		return setting.Fields{
			setting.Bind(0, "Protocol", &s.Protocol, protocols),
			setting.Bind(1, "Interface", &s.Interface, interfaces),
			s.addressField(),
			setting.Bind(3, "Baud", &s.Baud, setting.From(1, 300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)),
			setting.Bind(4, "Format", &s.Format, setting.Between(Format7E1, Format8E1)),
			setting.Bind(7, "SendDelay", &s.SendDelay, setting.Duration(time.Millisecond, 2*time.Millisecond, time.Second)),
		}
	}, nil
}

// ReadPortSetup reads the setup of port 1 or 2.
func (m *Meter) ReadPortSetup(ctx context.Context, port int) (s PortSetup, err error) {
	block, fields, err := s.group(port)
	if err != nil {
		return s, m.wrap("read port setup", err)
	}
	err = m.readGroup(ctx, block, fields)
	return s, err
}

// WritePortSetup writes the setup of port 1 or 2. A change to the port in use
// can cut off the meter's confirmation, which leaves the outcome unknown.
func (m *Meter) WritePortSetup(ctx context.Context, port int, s PortSetup) error {
	const op = "write port setup"
	block, fields, err := s.group(port)
	if err != nil {
		return m.wrap(op, fail.NotSent(err))
	}
	// An address that stays as it is may not suit a new protocol.
	if err := s.addressField().Check(); err != nil {
		return m.reject(op, "%w", err)
	}
	return m.writeGroup(ctx, block, fields)
}

// ActivePort returns the port that this meter is reached through: 1 or 2.
func (m *Meter) ActivePort(ctx context.Context) (port int, err error) {
	err = m.readGroup(ctx, pm130map.ActivePort, func(dialect) setting.Fields {
		return setting.Fields{setting.Bind(0, "port", &port, setting.From(0, 1, 2))}
	})
	return port, err
}
