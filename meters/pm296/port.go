package pm296

import (
	"github.com/gridpoll/gridpoll/meters/internal/satec"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
)

// PortSetup is the setup of port 1 or 2.
type PortSetup struct {
	// Link runs at 110 to 19200 baud, with an address from 0 to 255. At most three
	// of its fields can change in one write. Port 2 lacks RS232.
	Link Link
	// Port 2 has no flow control.
	Handshake Handshake
	RTS       RTS
}

// ASCII is SATEC's own protocol.
const ASCII = satec.ASCII

// Handshake is how the other end holds back the meter's data.
type Handshake uint8

// The handshakes.
const (
	NoHandshake Handshake = iota
	HandshakeXONXOFF
	HandshakeCTS
)

// RTS is when the meter asserts that signal.
type RTS uint8

// The uses of RTS.
const (
	RTSNever RTS = iota
	RTSAlways
	RTSWhileSending
)

func portSetup(port int) satec.Group[PortSetup] {
	link := satec.LinkCodes{
		Protocol:  setting.From(0, ASCII, ModbusRTU, DNP3),
		Interface: setting.From(0, RS232, RS422, RS485),
		Address:   func(Protocol) setting.Codec[int] { return setting.Between(0, 255) },
		Baud:      setting.From(0, 110, 300, 600, 1200, 2400, 4800, 9600, 19200),
		Framing:   setting.From(1, Framing8N1, Framing8E1),
	}
	return satec.Port(port, 2, 64, func(s *PortSetup, at int) []setting.Field {
		if port == 2 {
			link.Interface = setting.From(1, RS422, RS485)
			return []setting.Field{setting.Absent("Handshake", &s.Handshake), setting.Absent("RTS", &s.RTS), link.Bind(at, &s.Link)}
		}
		return []setting.Field{
			setting.Bind(at+5, "Handshake", &s.Handshake, setting.From(0, NoHandshake, HandshakeXONXOFF, HandshakeCTS)),
			setting.Bind(at+6, "RTS", &s.RTS, setting.From(0, RTSNever, RTSAlways, RTSWhileSending)),
			link.Bind(at, &s.Link),
		}
	})
}
