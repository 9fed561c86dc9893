package em920

import (
	"time"

	"github.com/gridpoll/gridpoll/meters/internal/satec"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
)

// PortSetup is the setup of one of COM1 to COM4.
type PortSetup struct {
	// Link runs at 1200 to 115200 baud. Its address is 0 to 65532 for DNP3, and
	// 1 to 247 for Modbus.
	Link Link
	// Only COM4 can wait for CTS before sending, and assert RTS while it sends.
	UseCTS, UseRTS bool
	// SendDelay and CharacterTimeout are up to 1 s.
	SendDelay, CharacterTimeout time.Duration
	// A Master port waits for answers for ReceiveTimeout: 0.5 to 30 s.
	Master         bool
	ReceiveTimeout time.Duration
}

// The EM920's other protocols, interfaces and framing.
const (
	ModbusASCII = satec.ModbusASCII
	IEC62056    = satec.IEC62056
	IEC61850    = satec.IEC61850
	Infrared    = satec.Infrared
	GPRS        = satec.GPRS
	Framing7E1  = satec.Framing7E1
)

func portSetup(port int) satec.Group[PortSetup] {
	link := satec.LinkCodes{
		Protocol:  setting.Codes(map[int]Protocol{0: ModbusRTU, 1: ModbusASCII, 2: DNP3, 6: IEC62056, 7: IEC61850}),
		Interface: setting.Codes(map[int]Interface{0: RS232, 1: RS422, 2: RS485, 3: Infrared, 8: GPRS}),
		Address:   satec.Addresses,
		Baud:      setting.From(3, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200),
		Framing:   setting.From(0, Framing7E1, Framing8N1, Framing8E1),
	}
	handshake, delay := satec.Handshake(port == 4), setting.Duration(time.Millisecond, 0, time.Second)
	return satec.Port(port, 4, 112, func(s *PortSetup, at int) []setting.Field {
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
