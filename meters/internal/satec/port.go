package satec

import (
	"fmt"

	"github.com/gridpoll/gridpoll/meters/internal/setting"
)

// Link is the settings of a serial port that both ends must agree on.
type Link struct {
	Protocol  Protocol
	Interface Interface
	Address   int
	Baud      int
	Framing   Framing
}

// Protocol is what a port speaks.
type Protocol string

// The protocols.
const (
	DNP3        Protocol = "dnp3"
	ModbusRTU   Protocol = "modbus-rtu"
	ModbusASCII Protocol = "modbus-ascii"
	ASCII       Protocol = "satec-ascii"
	IEC62056    Protocol = "iec62056-21"
	IEC61850    Protocol = "iec61850"
)

// Interface is a port's medium.
type Interface string

// The interfaces.
const (
	RS232    Interface = "rs232"
	RS422    Interface = "rs422"
	RS485    Interface = "rs485"
	Infrared Interface = "infrared"
	Modem    Interface = "modem"
	GPRS     Interface = "gprs"
)

// Framing is the data bits, parity and stop bits of a character.
type Framing string

// The framings.
const (
	Framing7E1 Framing = "7E1"
	Framing8N1 Framing = "8N1"
	Framing8E1 Framing = "8E1"
)

// LinkCodes are the settings that one model's port takes.
type LinkCodes struct {
	Protocol  setting.Codec[Protocol]
	Interface setting.Codec[Interface]
	Address   func(Protocol) setting.Codec[int]
	Baud      setting.Codec[int]
	Framing   setting.Codec[Framing]
}

// Bind ties link to the five registers from first on. Put it last among a port's
// fields: once it is written, the line may be cut.
func (c LinkCodes) Bind(first int, link *Link) setting.Field {
	codec := setting.Record(5, func(l *Link) []setting.Field {
		return []setting.Field{
			setting.Bind(0, "Protocol", &l.Protocol, c.Protocol),
			setting.Bind(1, "Interface", &l.Interface, c.Interface),
			setting.Bind(2, "Address", &l.Address, c.Address(l.Protocol)),
			setting.Bind(3, "Baud", &l.Baud, c.Baud),
			setting.Bind(4, "Framing", &l.Framing, c.Framing),
		}
	}).Checked(func(l Link) error {
		// An address that stays must suit a protocol that changes.
		if err := c.Address(l.Protocol).Encode(l.Address, []int{0}); err != nil {
			return fmt.Errorf("the address %w", err)
		}
		return nil
	})
	return setting.Bind(first, "Link", link, codec)
}

// Port is the group of one of count ports, whose registers are 16 apart.
func Port[T any](port, count, first int, fields func(setup *T, first int) []setting.Field) Group[T] {
	return Group[T]{"port setup", func(setup *T, _ *State) ([]setting.Field, error) {
		if port < 1 || port > count {
			return nil, fmt.Errorf("port %d: the meter has ports 1 to %d", port, count)
		}
		return fields(setup, first+16*(port-1)), nil
	}}
}

// Addresses are those of an EM920's or an SA300's port.
func Addresses(protocol Protocol) setting.Codec[int] {
	if protocol == ModbusRTU || protocol == ModbusASCII {
		return setting.Between(1, 247)
	}
	return setting.Between(0, 65532)
}

// Handshake is the CTS or RTS switch of a port, which may lack the signal.
func Handshake(fitted bool) setting.Codec[bool] {
	if fitted {
		return setting.Switch()
	}
	return setting.From(0, false)
}
