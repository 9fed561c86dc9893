package modbusframe

import (
	"bytes"
	"encoding/hex"
)

// MaxASCII is the longest ASCII frame (Modbus over Serial Line V1.02, 2.5.2).
const MaxASCII = 1 + 2*(1+MaxPDU+1) + 2

// ASCIISize is the length of the frame for a PDU of n bytes: a colon, then the
// unit, the PDU and the LRC in hexadecimal, then CR and LF.
func ASCIISize(n int) int { return MaxASCII - 2*(MaxPDU-n) }

// AppendASCII appends the ASCII frame for pdu.
func AppendASCII(dst []byte, unit uint8, pdu []byte) []byte {
	dst = appendHex(append(dst, ':'), unit)
	for _, b := range pdu {
		dst = appendHex(dst, b)
	}
	return append(appendHex(dst, -(unit+sum(pdu))), '\r', '\n')
}

// FindASCII returns how many bytes come before the next run from a colon to a line
// feed, and that run's length, which is zero if it has not ended. A colon always
// begins a frame anew.
func FindASCII(received []byte) (skip, length int) {
	start := -1
	for i, b := range received {
		switch {
		case b == ':':
			start = i
		case start < 0:
		case b == '\n':
			return start, i + 1 - start
		case i+1-start >= MaxASCII:
			start = -1
		}
	}
	if start < 0 {
		return len(received), 0
	}
	return start, 0
}

// DecodeASCII appends a frame's unit and PDU to dst, and reports whether the frame
// is well formed, with a function code and the right LRC.
func DecodeASCII(dst, frame []byte) (_ []byte, valid bool) {
	digits, begun := bytes.CutPrefix(frame, []byte(":"))
	digits, ended := bytes.CutSuffix(digits, []byte("\r\n"))
	if !begun || !ended || len(frame) < ASCIISize(1) || len(frame) > MaxASCII {
		return dst, false
	}
	decoded, err := hex.AppendDecode(dst, digits)
	if err != nil || sum(decoded[len(dst):]) != 0 {
		return dst, false
	}
	return decoded[:len(decoded)-1], true
}

func appendHex(dst []byte, b byte) []byte {
	const digits = "0123456789ABCDEF"
	return append(dst, digits[b>>4], digits[b&0xF])
}

func sum(data []byte) (total byte) {
	for _, b := range data {
		total += b
	}
	return total
}
