package satecdnp3

import (
	"fmt"

	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// LinkCodes are the settings that one model's port takes.
type LinkCodes struct {
	Protocol  setting.Codec[satec.Protocol]
	Interface setting.Codec[satec.Interface]
	Address   func(satec.Protocol) setting.Codec[int]
	Baud      setting.Codec[int]
	Framing   setting.Codec[satec.Framing]
}

// Bind ties link to the five registers from first on. Put it last among a port's
// fields: once it is written, the line may be cut.
func (c LinkCodes) Bind(first int, link *satec.Link) setting.Field {
	codec := setting.Record(5, func(l *satec.Link) []setting.Field {
		return []setting.Field{
			setting.Bind(0, "Protocol", &l.Protocol, c.Protocol),
			setting.Bind(1, "Interface", &l.Interface, c.Interface),
			setting.Bind(2, "Address", &l.Address, c.Address(l.Protocol)),
			setting.Bind(3, "Baud", &l.Baud, c.Baud),
			setting.Bind(4, "Framing", &l.Framing, c.Framing),
		}
	}).Checked(func(l satec.Link) error {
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
	return Group[T]{Name: "port setup", Fields: func(setup *T, _ *State) ([]setting.Field, error) {
		if port < 1 || port > count {
			return nil, fmt.Errorf("port %d: the meter has ports 1 to %d", port, count)
		}
		return fields(setup, first+16*(port-1)), nil
	}}
}

// Addresses are those of an EM920's or an SA300's port.
func Addresses(protocol satec.Protocol) setting.Codec[int] {
	if protocol == satec.ModbusRTU || protocol == satec.ModbusASCII {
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
