// Package dnp3link codes DNP3's data link frames and transport segments
// (IEEE 1815, clauses 9 and 8), for both ends of a wire. It does no I/O.
package dnp3link

import (
	"bytes"
	"encoding/binary"
)

// Sizes in octets.
const (
	MaxData  = 250 // user data in one frame
	MaxFrame = 292 // a full frame on the wire

	headerSize = 10
	blockSize  = 16
	crcSize    = 2
	minLength  = 5 // the length field counts the control octet and the addresses
)

// FirstBroadcast is the lowest of the three addresses that reach every outstation.
const FirstBroadcast = 0xFFFD

const start1, start2 = 0x05, 0x64

// Control is a frame's control octet.
type Control uint8

// Control bits.
const (
	FromMaster Control = 0x80 // DIR
	Primary    Control = 0x40 // PRM
	FCB        Control = 0x20 // frame count bit
	FCV        Control = 0x10 // frame count bit is valid
	DFC        Control = 0x10 // in a reply: send no more data for now
)

// Functions, each with its PRM bit.
const (
	ResetLink       = Primary
	TestLink        = Primary | 2
	ConfirmedData   = Primary | 3
	UnconfirmedData = Primary | 4
	RequestStatus   = Primary | 9

	Ack          Control = 0
	Nack         Control = 1
	LinkStatus   Control = 11
	NotSupported Control = 15
)

// Function returns the function code with the PRM bit.
func (c Control) Function() Control { return c & (Primary | 0x0F) }

// Frame is one link frame, without its CRCs.
type Frame struct {
	Control      Control
	Dest, Source uint16
	Data         []byte // at most MaxData octets
}

// Append appends the frame as it goes on the wire.
func (f Frame) Append(dst []byte) []byte {
	header := len(dst)
	dst = append(dst, start1, start2, byte(minLength+len(f.Data)), byte(f.Control))
	dst = binary.LittleEndian.AppendUint16(dst, f.Dest)
	dst = binary.LittleEndian.AppendUint16(dst, f.Source)
	dst = binary.LittleEndian.AppendUint16(dst, crc(dst[header:]))
	for data := f.Data; len(data) > 0; {
		n := min(blockSize, len(data))
		dst = binary.LittleEndian.AppendUint16(append(dst, data[:n]...), crc(data[:n]))
		data = data[n:]
	}
	return dst
}

// Parse reads the frame at the start of b, keeping its data in scratch. If ok
// is false, the first n octets are noise to be dropped; n is 0 when more
// octets are needed.
//
// Each block is checked as soon as it is there, so a frame that was cut short
// does not hold up the one behind it.
func Parse(b []byte, scratch *[MaxData]byte) (f Frame, n int, ok bool) {
	switch {
	case len(b) == 0:
		return Frame{}, 0, false
	case b[0] != start1, len(b) > 1 && b[1] != start2:
		return Frame{}, noise(b), false
	case len(b) < headerSize:
		return Frame{}, 0, false
	case b[2] < minLength || !intact(b[:headerSize]):
		return Frame{}, noise(b), false
	}
	data := scratch[:b[2]-minLength]
	n = headerSize
	for at := 0; at < len(data); at += blockSize {
		end := n + min(blockSize, len(data)-at) + crcSize
		if end > len(b) {
			return Frame{}, 0, false
		}
		if !intact(b[n:end]) || isNextHeader(b[n:end], b) {
			return Frame{}, noise(b), false
		}
		copy(data[at:], b[n:end-crcSize])
		n = end
	}
	return Frame{
		Control: Control(b[3]),
		Dest:    binary.LittleEndian.Uint16(b[4:]),
		Source:  binary.LittleEndian.Uint16(b[6:]),
		Data:    data,
	}, n, true
}

// isNextHeader reports whether a block is in fact the header of another frame
// between the same stations. That has the size and the CRC of a last block of
// eight octets, so it would complete a frame that was cut short just there.
func isNextHeader(block, frame []byte) bool {
	return len(block) == headerSize && block[0] == start1 && block[1] == start2 && bytes.Equal(block[4:8], frame[4:8])
}

// noise returns the distance to the next octet that could start a frame.
func noise(b []byte) int {
	if i := bytes.IndexByte(b[1:], start1); i >= 0 {
		return 1 + i
	}
	return len(b)
}

func intact(block []byte) bool {
	n := len(block) - crcSize
	return crc(block[:n]) == binary.LittleEndian.Uint16(block[n:])
}
