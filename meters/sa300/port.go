package sa300

import (
	"time"

	"github.com/gridpoll/gridpoll/meters/internal/satec"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
)

// PortSetup is the setup of one of COM1 to COM5.
type PortSetup struct {
	// Link runs at 300 to 115200 baud. Its address is 0 to 65532 for DNP3, and
	// 1 to 247 for Modbus.
	Link Link
	// Only COM1 can wait for CTS before sending, and assert RTS while it sends.
	UseCTS, UseRTS bool
	// SendDelay and CharacterTimeout are up to 1 s.
	SendDelay, CharacterTimeout time.Duration
}

// The SA300's other protocol, interfaces and framing.
const (
	ModbusASCII = satec.ModbusASCII
	Infrared    = satec.Infrared
	Modem       = satec.Modem
	Framing7E1  = satec.Framing7E1
)

func portSetup(port int) satec.Group[PortSetup] {
	link := satec.LinkCodes{
		Protocol:  setting.From(0, ModbusRTU, ModbusASCII, DNP3),
		Interface: setting.From(0, RS232, RS422, RS485, Infrared, Modem),
		Address:   satec.Addresses,
		Baud:      setting.From(1, 300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200),
		Framing:   setting.From(0, Framing7E1, Framing8N1, Framing8E1),
	}
	handshake, delay := satec.Handshake(port == 1), setting.Duration(time.Millisecond, 0, time.Second)
	return satec.Port(port, 5, 112, func(s *PortSetup, at int) []setting.Field {
		return []setting.Field{
			setting.Bind(at+5, "UseCTS", &s.UseCTS, handshake),
			setting.Bind(at+6, "UseRTS", &s.UseRTS, handshake),
			setting.Bind(at+7, "SendDelay", &s.SendDelay, delay),
			setting.Bind(at+8, "CharacterTimeout", &s.CharacterTimeout, delay),
			link.Bind(at, &s.Link),
		}
	})
}
