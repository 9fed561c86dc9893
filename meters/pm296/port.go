package pm296

import (
	"context"

	"github.com/gridpoll/gridpoll/meters/internal/satecdnp3"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// PortSetup is the setup of port 1 or 2.
type PortSetup struct {
	// Link runs at 110 to 19200 baud, with an address from 0 to 255 and 8 data
	// bits. It takes DNP3, ModbusRTU and ASCII, over RS422, RS485 or, on port 1,
	// RS232. At most three of its fields can change in one write.
	Link satec.Link
	// Port 2 has no flow control.
	Handshake Handshake
	RTS       RTS
}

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

func portSetup(port int) satecdnp3.Group[PortSetup] {
	link := satecdnp3.LinkCodes{
		Protocol:  setting.From(0, satec.ASCII, satec.ModbusRTU, satec.DNP3),
		Interface: setting.From(0, satec.RS232, satec.RS422, satec.RS485),
		Address:   func(satec.Protocol) setting.Codec[int] { return setting.Between(0, 255) },
		Baud:      setting.From(0, 110, 300, 600, 1200, 2400, 4800, 9600, 19200),
		Framing:   setting.From(1, satec.Framing8N1, satec.Framing8E1),
	}
	return satecdnp3.Port(port, 2, 64, func(s *PortSetup, at int) []setting.Field {
		if port == 2 {
			link.Interface = setting.From(1, satec.RS422, satec.RS485)
			return []setting.Field{setting.Absent("Handshake", &s.Handshake), setting.Absent("RTS", &s.RTS), link.Bind(at, &s.Link)}
		}
		return []setting.Field{
			setting.Bind(at+5, "Handshake", &s.Handshake, setting.From(0, NoHandshake, HandshakeXONXOFF, HandshakeCTS)),
			setting.Bind(at+6, "RTS", &s.RTS, setting.From(0, RTSNever, RTSAlways, RTSWhileSending)),
			link.Bind(at, &s.Link),
		}
	})
}

// ReadPortSetup reads the setup of a serial port, numbered from 1.
func (m *Meter) ReadPortSetup(ctx context.Context, port int) (PortSetup, error) {
	return portSetup(port).Read(ctx, m.core)
}

// WritePortSetup writes the setup of a serial port, its Link last and in one
// message. If it is the ActivePort, open the meter anew afterwards.
func (m *Meter) WritePortSetup(ctx context.Context, port int, setup PortSetup) error {
	return portSetup(port).Write(ctx, m.core, setup)
}
