package pm130

import (
	"context"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// The protocols and interfaces that the other SATEC meters lack.
const (
	IEC60870   satec.Protocol = "iec60870-5"
	ProfibusDP satec.Protocol = "profibus-dp"

	Ethernet satec.Interface = "ethernet"
	Profibus satec.Interface = "profibus"
)

// PortSetup is the setup of COM1 or COM2.
type PortSetup struct {
	// Link runs at 300 to 115200 baud. Its address is 1 to 65535 for IEC60870, 1
	// to 247 for ModbusRTU, 0 to 99 for ASCII and 0 to 126 for ProfibusDP. COM1
	// is RS485 and has no Profibus; COM2 can also be RS232, RS422 or Ethernet.
	Link      satec.Link
	SendDelay time.Duration // 2 ms to 1 s
}

func (s *PortSetup) addressField() setting.Field {
	addresses := setting.Between(1, 65535)
	switch s.Link.Protocol {
	case satec.ASCII:
		addresses = setting.Between(0, 99)
	case satec.ModbusRTU:
		addresses = setting.Between(1, 247)
	case ProfibusDP:
		addresses = setting.Between(0, 126)
	}
	return setting.Bind(2, "Address", &s.Link.Address, addresses)
}

func (s *PortSetup) group(port int) (pm130map.Block, func(dialect) setting.Fields, error) {
	block := pm130map.COM1
	protocols := map[int]satec.Protocol{0: satec.ASCII, 1: satec.ModbusRTU, 7: IEC60870}
	interfaces := map[int]satec.Interface{2: satec.RS485}
	switch port {
	case 1:
	case 2:
		block, protocols[5] = pm130map.COM2, ProfibusDP
		interfaces = map[int]satec.Interface{0: satec.RS232, 1: satec.RS422, 2: satec.RS485, 6: Ethernet, 7: Profibus}
	default:
		return block, nil, fail.Invalid("port %d is not 1 or 2", port)
	}
	return block, func(dialect) setting.Fields {
		return setting.Fields{
			setting.Bind(0, "Protocol", &s.Link.Protocol, setting.Codes(protocols)),
			setting.Bind(1, "Interface", &s.Link.Interface, setting.Codes(interfaces)),
			s.addressField(),
			setting.Bind(3, "Baud", &s.Link.Baud, setting.From(1, 300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)),
			setting.Bind(4, "Framing", &s.Link.Framing, setting.From(0, satec.Framing7E1, satec.Framing8N1, satec.Framing8E1)),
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
