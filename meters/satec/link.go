package satec

// Link is the settings of a serial port that both ends must agree on. Each
// model's PortSetup says which it takes.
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
	ASCII       Protocol = "satec-ascii" // the vendor's own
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
