package modbusframe

import "encoding/binary"

// TCP frame sizes (Modbus Messaging on TCP/IP V1.0b, 3.1.3).
const (
	TCPHeader = 7 // transaction, protocol, length, unit
	MaxTCP    = TCPHeader + MaxPDU
)

// AppendTCP appends the Modbus TCP frame for pdu.
func AppendTCP(dst []byte, transaction uint16, unit uint8, pdu []byte) []byte {
	dst = binary.BigEndian.AppendUint16(dst, transaction)
	dst = append(dst, 0, 0, 0, byte(1+len(pdu)), unit)
	return append(dst, pdu...)
}

// TCPLength returns the length of the frame that begins with header, which is
// TCPHeader bytes or more, or zero if it begins none.
func TCPLength(header []byte) int {
	pduSize := int(header[5]) - 1
	if !IsModbus(header) || header[4] != 0 || pduSize < 1 || pduSize > MaxPDU {
		return 0
	}
	return TCPHeader + pduSize
}

// IsModbus reports whether a header has the protocol identifier of Modbus.
func IsModbus(header []byte) bool { return header[2]|header[3] == 0 }

// LengthField returns how many bytes a header says that its unit and PDU take.
func LengthField(header []byte) int { return int(binary.BigEndian.Uint16(header[4:])) }

// Transaction returns the transaction number of a frame.
func Transaction(frame []byte) uint16 { return binary.BigEndian.Uint16(frame) }

// TCPUnit returns the unit of a frame.
func TCPUnit(frame []byte) uint8 { return frame[TCPHeader-1] }
