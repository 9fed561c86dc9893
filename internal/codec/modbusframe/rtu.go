package modbusframe

import "encoding/binary"

// RTU frame sizes (Modbus over Serial Line V1.02, 2.5.1).
const (
	RTUOverhead = 3 // the unit before the PDU and the CRC after it
	MaxRTU      = MaxPDU + RTUOverhead
)

// AppendRTU appends the RTU frame for pdu.
func AppendRTU(dst []byte, unit uint8, pdu []byte) []byte {
	start := len(dst)
	dst = append(append(dst, unit), pdu...)
	return binary.LittleEndian.AppendUint16(dst, crc(dst[start:]))
}

// ValidRTU reports whether frame has a function code and the right CRC.
func ValidRTU(frame []byte) bool { return len(frame) > RTUOverhead && crc(frame) == 0 }

// RTUPDU returns the PDU of a valid frame.
func RTUPDU(frame []byte) []byte { return frame[1 : len(frame)-2] }

func crc(data []byte) uint16 {
	sum := uint16(0xFFFF)
	for _, b := range data {
		sum = sum>>8 ^ crcTable[byte(sum)^b]
	}
	return sum
}

var crcTable = func() (table [256]uint16) {
	for i := range table {
		sum := uint16(i)
		for range 8 {
			sum = sum>>1 ^ (sum&1)*0xA001
		}
		table[i] = sum
	}
	return table
}()
