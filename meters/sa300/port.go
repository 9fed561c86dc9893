package sa300

import (
	"context"
	"time"

	"github.com/gridpoll/gridpoll/meters/internal/satecdnp3"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// PortSetup is the setup of one of COM1 to COM5.
type PortSetup struct {
	// Link runs at 300 to 115200 baud. Its address is 0 to 65532 for DNP3, and
	// 1 to 247 for Modbus. It takes DNP3, ModbusRTU and ModbusASCII, and every
	// interface but GPRS.
	Link satec.Link
	// Only COM1 can wait for CTS before sending, and assert RTS while it sends.
	UseCTS, UseRTS bool
	// SendDelay and CharacterTimeout are up to 1 s.
	SendDelay, CharacterTimeout time.Duration
}

func portSetup(port int) satecdnp3.Group[PortSetup] {
	link := satecdnp3.LinkCodes{
		Protocol:  setting.From(0, satec.ModbusRTU, satec.ModbusASCII, satec.DNP3),
		Interface: setting.From(0, satec.RS232, satec.RS422, satec.RS485, satec.Infrared, satec.Modem),
		Address:   satecdnp3.Addresses,
		Baud:      setting.From(1, 300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200),
		Framing:   setting.From(0, satec.Framing7E1, satec.Framing8N1, satec.Framing8E1),
	}
	handshake, delay := satecdnp3.Handshake(port == 1), setting.Duration(time.Millisecond, 0, time.Second)
	return satecdnp3.Port(port, 5, 112, func(s *PortSetup, at int) []setting.Field {
		return []setting.Field{
			setting.Bind(at+5, "UseCTS", &s.UseCTS, handshake),
			setting.Bind(at+6, "UseRTS", &s.UseRTS, handshake),
			setting.Bind(at+7, "SendDelay", &s.SendDelay, delay),
			setting.Bind(at+8, "CharacterTimeout", &s.CharacterTimeout, delay),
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
