package em920

import (
	"context"
	"time"

	"github.com/gridpoll/gridpoll/meters/internal/satecdnp3"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// PortSetup is the setup of one of COM1 to COM4.
type PortSetup struct {
	// Link runs at 1200 to 115200 baud. Its address is 0 to 65532 for DNP3, and
	// 1 to 247 for Modbus. It takes every protocol but ASCII, and every
	// interface but Modem.
	Link satec.Link
	// Only COM4 can wait for CTS before sending, and assert RTS while it sends.
	UseCTS, UseRTS bool
	// SendDelay and CharacterTimeout are up to 1 s.
	SendDelay, CharacterTimeout time.Duration
	// A Master port waits for answers for ReceiveTimeout: 0.5 to 30 s.
	Master         bool
	ReceiveTimeout time.Duration
}

func portSetup(port int) satecdnp3.Group[PortSetup] {
	link := satecdnp3.LinkCodes{
		Protocol:  setting.Codes(map[int]satec.Protocol{0: satec.ModbusRTU, 1: satec.ModbusASCII, 2: satec.DNP3, 6: satec.IEC62056, 7: satec.IEC61850}),
		Interface: setting.Codes(map[int]satec.Interface{0: satec.RS232, 1: satec.RS422, 2: satec.RS485, 3: satec.Infrared, 8: satec.GPRS}),
		Address:   satecdnp3.Addresses,
		Baud:      setting.From(3, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200),
		Framing:   setting.From(0, satec.Framing7E1, satec.Framing8N1, satec.Framing8E1),
	}
	handshake, delay := satecdnp3.Handshake(port == 4), setting.Duration(time.Millisecond, 0, time.Second)
	return satecdnp3.Port(port, 4, 112, func(s *PortSetup, at int) []setting.Field {
		return []setting.Field{
			setting.Bind(at+5, "UseCTS", &s.UseCTS, handshake),
			setting.Bind(at+6, "UseRTS", &s.UseRTS, handshake),
			setting.Bind(at+7, "SendDelay", &s.SendDelay, delay),
			setting.Bind(at+8, "CharacterTimeout", &s.CharacterTimeout, delay),
			setting.Bind(at+9, "Master", &s.Master, setting.Switch()),
			setting.Bind(at+10, "ReceiveTimeout", &s.ReceiveTimeout, setting.Duration(time.Millisecond, 500*time.Millisecond, 30*time.Second)),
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
