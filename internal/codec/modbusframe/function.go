// Package modbusframe wraps and unwraps Modbus PDUs, for RTU, ASCII and TCP. It
// does no I/O.
package modbusframe

// Function codes (Modbus Application Protocol V1.1b3, section 6).
const (
	ReadCoils              = 1  // 6.1
	ReadDiscreteInputs     = 2  // 6.2
	ReadHoldingRegisters   = 3  // 6.3
	ReadInputRegisters     = 4  // 6.4
	WriteSingleCoil        = 5  // 6.5
	WriteSingleRegister    = 6  // 6.6
	ReadExceptionStatus    = 7  // 6.7
	Diagnostics            = 8  // 6.8
	WriteMultipleCoils     = 15 // 6.11
	WriteMultipleRegisters = 16 // 6.12
	ReportServerID         = 17 // 6.13
	ReadFileRecord         = 20 // 6.14
	WriteFileRecord        = 21 // 6.15
	MaskWriteRegister      = 22 // 6.16
	ReadWriteRegisters     = 23 // 6.17
	ReadFIFOQueue          = 24 // 6.18
	Encapsulated           = 43 // 6.19

	// ExceptionBit is set in the function code of a refusal (section 7).
	ExceptionBit = 0x80
	// ReadDeviceID is the MEI type of Encapsulated that identifies a device (6.21).
	ReadDeviceID = 14
	// FileReference is the reference type of every file record (6.14).
	FileReference = 6
)

// MaxPDU is the longest function code and data (section 4.1).
const MaxPDU = 253

// AppendBits packs bits, the first into the lowest bit of the first byte.
func AppendBits(dst []byte, bits []bool) []byte {
	for i, bit := range bits {
		if i%8 == 0 {
			dst = append(dst, 0)
		}
		if bit {
			dst[len(dst)-1] |= 1 << (i % 8)
		}
	}
	return dst
}

// Bits unpacks the first n bits of packed, which must hold that many.
func Bits(packed []byte, n int) []bool {
	bits := make([]bool, n)
	for i := range bits {
		bits[i] = packed[i/8]>>(i%8)&1 == 1
	}
	return bits
}
